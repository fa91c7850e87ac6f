import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { newEnvironment } from '../tools/database.js';
import { interleave, mean, rangeOf, ratio, show } from '../tools/figures.js';
import { asInstalled } from '../tools/installed.js';
import { timed } from '../tools/load.js';
import { LATCHKEY, megabytes, startServer } from '../tools/processes.js';

const IDLE_PROCESSES = 7;
// V8 collects the start's garbage at some time between the two.
const IDLE_SECONDS = [10, 150];

/** BASELINE may name a built clone of another version. */
export async function run() {
  const { BASELINE } = process.env;
  const scripts = {
    Latchkey: LATCHKEY,
    'bare Nest and TypeORM': 'servers/bare.js',
    ...(BASELINE && { baseline: join(asInstalled(BASELINE), 'dist/main.js') }),
  };
  const starters = [];
  for (const [name, script] of Object.entries(scripts)) {
    const env = await newEnvironment({}, { isEmpty: true });
    starters.push([name, () => startServer(script, env)]);
  }
  await compareStarts(starters);
  await compareIdleMemory(starters);
}

async function compareStarts(starters) {
  const contenders = starters.map(([name, start]) => [
    `start, ${name}`,
    async () => {
      let server;
      const time = await timed(async () => (server = await start()));
      await server.stop();
      return time;
    },
  ]);
  const [[, ours], ...others] = Object.entries(await interleave(Object.fromEntries(contenders), 11, 'ms'));
  for (const [name, theirs] of others) show(`ratio to ${name}`, ratio(ours, theirs), '');
}

async function compareIdleMemory(starters) {
  const readings = new Map(starters.map(([name]) => [name, IDLE_SECONDS.map(() => [])]));
  for (let count = 0; count < IDLE_PROCESSES; count++) {
    for (const [name, start] of starters) {
      const server = await start();
      for (const [place, seconds] of IDLE_SECONDS.entries())
        readings.get(name)[place].push(sleep(seconds * 1000).then(() => megabytes(server)));
    }
  }
  for (const [place, seconds] of IDLE_SECONDS.entries()) {
    let ours;
    for (const [name, pending] of readings) {
      const values = await Promise.all(pending[place]);
      show(`idle for ${seconds} s, ${name}`, mean(values), `MB ${rangeOf(values)}`);
      if (ours) show(`ratio to ${name}`, ours / mean(values), '');
      ours ??= mean(values);
    }
  }
}
