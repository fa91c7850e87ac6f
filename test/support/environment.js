import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { runInContext } from 'node:vm';
import { TestEnvironment } from 'jest-environment-node';

// Jest makes an AsyncLocalStorage for each test file. Before Node 24, one that is not disabled is visited for every
// later promise, and keeps its file's modules in memory.
const usedStorages = new Set();
const { run } = AsyncLocalStorage.prototype;
AsyncLocalStorage.prototype.run = function (...args) {
  usedStorages.add(this);
  return run.apply(this, args);
};

// Reading a global is slow in Jest's sandbox, but reading a constant of the same name is not. Nothing replaces these,
// unlike `fetch`, and the timers and clocks that `useFakeTimers` swaps.
const BUILT_INS = `Array, ArrayBuffer, BigInt, Boolean, Buffer, DataView, Error, Function, Int32Array, JSON, Map, Math,
  Number, Object, Promise, Proxy, RangeError, Reflect, RegExp, Set, String, Symbol, TextDecoder, TextEncoder, TypeError,
  Uint8Array, Uint16Array, Uint32Array, URL, URLSearchParams, WeakMap, WeakRef, WeakSet, decodeURIComponent,
  encodeURIComponent, global, isFinite, isNaN, parseFloat, parseInt, process`;

// A worker's own pipes are not among these.
const openResources = () => process.getActiveResourcesInfo().filter((type) => type !== 'PipeWrap');

/** The timers, sockets and processes that stay open, once those that are closing have had time to. */
async function leftOpen() {
  for (let waits = 0; waits < 200 && openResources().length > 0; waits++) await sleep(10);
  return openResources();
}

export default class extends TestEnvironment {
  async setup() {
    await super.setup();
    runInContext(`const { ${BUILT_INS} } = globalThis;`, this.getVmContext());
  }

  // Fails the file that would keep its worker from exiting. Jest's main process has timers of its own.
  async handleTestEvent({ name }, { unhandledErrors }) {
    if (name !== 'run_finish' || !process.send) return;
    const left = await leftOpen();
    if (left.length > 0)
      unhandledErrors.push(new Error(`Left open: ${left.join(', ')}. Find it with --detectOpenHandles`));
  }

  async teardown() {
    for (const storage of usedStorages) storage.disable();
    usedStorages.clear();
    await super.teardown();
  }
}
