import { setTimeout as sleep } from 'node:timers/promises';
import { newEnvironment, sql } from '../tools/database.js';
import { interleave, show } from '../tools/figures.js';
import { timed } from '../tools/load.js';
import { LATCHKEY, megabytes, startServer } from '../tools/processes.js';
import { addRevocations } from '../tools/seed.js';

// PostgreSQL takes up to ten seconds to publish a connection's counts.
const SETTLING = 12_000;
// Long enough for a sweep.
const WATCHED = 65_000;

async function rowsRead({ DATABASE_URL }) {
  const { rows } = await sql(
    DATABASE_URL,
    "SELECT seq_tup_read + idx_tup_fetch AS count FROM pg_stat_user_tables WHERE relname = 'revocations'",
  );
  return Number(rows[0].count);
}

export async function run() {
  const env = await newEnvironment();
  let [server, stored] = [undefined, 0];
  for (const count of [0, 250_000, 500_000, 1_000_000]) {
    await addRevocations(env, count - stored);
    stored = count;
    const start = async () => {
      await server?.stop();
      return timed(async () => (server = await startServer(LATCHKEY, env)));
    };
    await interleave({ [`start with ${count.toLocaleString('en')} revoked sessions`]: start }, 3, 'ms');
    await sleep(SETTLING);
    show('MB, idle', megabytes(server), '');
  }
  const before = await rowsRead(env);
  await sleep(WATCHED);
  show(`rows read in ${WATCHED / 1000} s of polls and sweeps`, (await rowsRead(env)) - before, '');
}
