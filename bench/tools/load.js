import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { scratch } from './database.js';
import { LOAD_CORE } from './processes.js';

const CONNECTIONS = 32;
const MAX_RATE = 50_000;
const agent = new Agent({ keepAlive: true });

export const bearer = (token) => `Authorization: Bearer ${token}`;

/** Returns the function that runs wrk for a second, and gives its requests a second. `isOnce` forbids sending a line twice. */
export async function throughput(url, headerLines, { isGuarded = true, isOnce = false } = {}) {
  if (isGuarded && (await call('GET', url, { allow: 401 })).status !== 401)
    throw new Error(`${url} is not guarded`);
  const file = join(scratch, randomUUID());
  const script = fileURLToPath(new URL('rotate.lua', import.meta.url));
  let position = 0;
  const round = async () => {
    // The next round goes on where this one stops. wrk gets no more lines than it can send.
    const length = Math.min(headerLines.length, MAX_RATE);
    writeFileSync(
      file,
      Array.from({ length }, (_, index) => headerLines[(position + index) % headerLines.length]).join('\n'),
    );
    const args = ['-c', LOAD_CORE, 'wrk', '-t1', `-c${CONNECTIONS}`, '-d1s', '-s', script, url, '--', file];
    const { stdout } = await promisify(execFile)('taskset', args);
    const [requests, microseconds, errors] = /result (\d+) (\d+) (\d+)/.exec(stdout).slice(1).map(Number);
    if (errors > 0) throw new Error(`${errors} requests to ${url} failed`);
    position += requests + (isOnce ? 2 * CONNECTIONS : 0);
    if ((length < headerLines.length && requests > length) || (isOnce && position > headerLines.length))
      throw new Error(`${url} was too fast for its tokens`);
    return (requests * 1e6) / microseconds;
  };
  /** Goes on until so many requests have been sent in all. */
  round.until = async (count) => {
    while (position < count) await round();
    return round;
  };
  return round;
}

/** One request. Any answer but a 2xx, or the status that is allowed, fails the run. */
export function call(method, url, { body, token, allow } = {}) {
  const headers = {
    ...(token && { authorization: `Bearer ${token}` }),
    ...(body && { 'content-type': 'application/json' }),
  };
  return new Promise((resolve, reject) => {
    const onResponse = async (response) => {
      const [status, answer] = [response.statusCode, await json(response).catch(() => undefined)];
      if (status < 300 || status === allow) resolve({ status, body: answer, headers: response.headers });
      else reject(new Error(`${method} ${url} answered ${status}`));
    };
    request(url, { method, headers, agent }, onResponse)
      .on('error', reject)
      .end(body && JSON.stringify(body));
  });
}

export async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Runs `task` for each index below `count`, so many at a time, and gives the tasks a second. */
export async function rate(count, parallel, task) {
  let next = 0;
  const worker = async (_, lane) => {
    while (next < count) await task(next++, lane);
  };
  return (count * 1000) / (await timed(() => Promise.all(Array.from({ length: parallel }, worker))));
}
