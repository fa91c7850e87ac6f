import { setImmediate as nextTurn } from 'node:timers/promises';
import { jest } from '@jest/globals';
import { batched } from '../../../dist/platform/runtime/batched.js';

beforeEach(() => jest.useFakeTimers({ doNotFake: ['setImmediate', 'nextTick'] }));
afterEach(() => jest.useRealTimers());

/** Doubles numbers, in batches that end when the test says. */
function doubling(maxSize = 3) {
  const batches = [];
  const double = batched(maxSize, (inputs) => {
    return new Promise((resolve, fail) =>
      batches.push({ inputs, fail, finish: () => resolve(inputs.map((input) => 2 * input)) }),
    );
  });
  const started = () => nextTurn().then(() => batches.map(({ inputs }) => inputs));
  return { double, batches, started };
}

test('calls that come while a batch runs share the next, which starts before the first callers go on', async () => {
  const { double, batches, started } = doubling();
  const first = double(1).then((output) => [output, batches.length]);
  expect(await started()).toEqual([[1]]);
  const later = [];
  for (const input of [2, 3, 4, 5]) {
    later.push(double(input));
    expect(await started()).toEqual([[1]]);
  }
  batches[0].finish();
  expect(await first).toEqual([2, 3]);
  expect(await started()).toEqual([[1], [2, 3, 4], [5]]);
  for (const batch of batches.toReversed()) batch.finish();
  expect(await Promise.all(later)).toEqual([4, 6, 8, 10]);
  expect(jest.getTimerCount()).toBe(0);
});

test('a batch that is stuck delays the next by 10 ms', async () => {
  const { double, batches, started } = doubling();
  void double(1);
  await started();
  const second = double(2);
  jest.advanceTimersByTime(9);
  expect(await started()).toEqual([[1]]);
  jest.advanceTimersByTime(1);
  expect(await started()).toEqual([[1], [2]]);
  batches[1].finish();
  expect(await second).toBe(4);
});

test('a batch that fails takes its own callers with it, and no others', async () => {
  const { double, batches, started } = doubling();
  const failed = Promise.allSettled([double(1), double(2)]);
  await started();
  const next = double(3);
  batches[0].fail(new Error('away'));
  expect((await failed).map(({ reason }) => reason.message)).toEqual(['away', 'away']);
  batches[1].finish();
  expect(await next).toBe(6);
});

test('work that throws at once fails the call, and the next call is not kept waiting', async () => {
  const call = batched(3, () => {
    throw new Error('at once');
  });
  await expect(call(1)).rejects.toThrow('at once');
  await expect(call(2)).rejects.toThrow('at once');
});
