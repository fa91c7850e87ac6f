import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { newEnvironment } from '../tools/database.js';
import { interleave, ratio, show } from '../tools/figures.js';
import { timed } from '../tools/load.js';
import { LATCHKEY, megabytes, startServer } from '../tools/processes.js';

/** BASELINE may name a built clone of another version. */
export async function run() {
  const { BASELINE } = process.env;
  const scripts = {
    Latchkey: LATCHKEY,
    'bare Nest and TypeORM': 'servers/bare.js',
    ...(BASELINE && { baseline: resolve(BASELINE, 'dist/main.js') }),
  };
  const environments = {};
  for (const name of Object.keys(scripts)) environments[name] = await newEnvironment({}, { isEmpty: true });

  const compare = async (what, rounds, unit, measure) => {
    const contenders = Object.entries(scripts).map(([name, script]) => [
      `${what}, ${name}`,
      async () => {
        let server;
        const time = await timed(async () => (server = await startServer(script, environments[name])));
        return Promise.resolve(measure(server, time)).finally(server.stop);
      },
    ]);
    const [[, ours], ...others] = Object.entries(
      await interleave(Object.fromEntries(contenders), rounds, unit),
    );
    for (const [name, theirs] of others) show(`ratio to ${name}`, ratio(ours, theirs), '');
  };
  await compare('start', 11, 'ms', (_, time) => time);
  await compare('idle memory', 3, 'MB', (server) => sleep(10_000).then(() => megabytes(server)));
}
