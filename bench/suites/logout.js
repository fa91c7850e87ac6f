import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import WebSocket from 'ws';
import { freePort } from '../../dist/platform/runtime/ports.js';
import { newEnvironment, sql } from '../tools/database.js';
import { atMost, percentile, show } from '../tools/figures.js';
import { CLONE } from '../tools/installed.js';
import { call, rate, timed } from '../tools/load.js';
import { LATCHKEY, LOAD_CORE, runHereOn, startServer, stopAll } from '../tools/processes.js';
import { seed } from '../tools/seed.js';

const SOCKETS = 10_000;

async function connect({ url }, token) {
  const socket = new WebSocket(url, { headers: { authorization: `Bearer ${token}` } });
  await once(socket, 'open');
  return socket;
}

/** Each gets a live token, and gives the function that waits for its death. */
function observers(replica, follower) {
  const refusal = (url) => async (token) => {
    await call('GET', url, { token });
    return async () => {
      while ((await call('GET', url, { token, allow: 401 })).status === 200) await sleep(1);
    };
  };
  return {
    'a replica refuses': refusal(`${replica.url}/auth/verify`),
    'a follower refuses': refusal(`${follower.url}/guarded`),
    async 'a socket closes'(token) {
      const closed = once(await connect(replica, token), 'close');
      return () => closed;
    },
  };
}

/** Logouts go to one process. Another holds the sockets, and serves the follower. */
async function timeLogouts(count, bound, more = {}) {
  const PORT = await freePort();
  const url = `http://127.0.0.1:${PORT}`;
  const env = await newEnvironment({ PUBLIC_URL: url, REVOCATION_FEED_KEY: randomBytes(32).toString('hex') });
  const { tokens } = await seed(env, 3 * count + 1);
  const first = await startServer(LATCHKEY, env);
  const replica = await startServer(`${CLONE}bench/servers/gateway.js`, {
    ...env,
    ...more,
    PORT,
    NODE_OPTIONS: '--expose-gc',
  });
  const follower = await startServer('servers/follower.js', { ...env, ISSUER: url, AUTHORITY: url });
  runHereOn(LOAD_CORE);
  for (const [name, observe] of Object.entries(observers(replica, follower))) {
    const times = [];
    for (const token of tokens.splice(0, count)) {
      const untilDead = await observe(token);
      times.push(await timed(() => call('POST', `${first.url}/auth/logout`, { token }).then(untilDead)));
    }
    show(`from sending a logout until ${name}, median`, percentile(times, 0.5), 'ms');
    atMost('the same, p99 in ms', percentile(times, 0.99), bound);
  }
  return { env, replica, token: tokens[0] };
}

async function transactionsASecond({ DATABASE_URL }) {
  const text = 'SELECT xact_commit FROM pg_stat_database WHERE datname = current_database()';
  const read = async () => Number((await sql(DATABASE_URL, text)).rows[0].xact_commit);
  // A connection that has gone idle reports its counts up to 10 s late.
  await sleep(12_000);
  const before = await read();
  await sleep(5000);
  return ((await read()) - before) / 5;
}

async function heapOf({ child }) {
  child.kill('SIGUSR2');
  return Number((await once(child.stdout, 'data'))[0]) / 1e6;
}

async function holdSockets({ env, replica, token }) {
  const one = await connect(replica, token);
  show('transactions a second, with one socket', await transactionsASecond(env), '');
  one.terminate();
  for (let round = 1; round <= 3; round++) {
    const sockets = [];
    await rate(SOCKETS, 50, async () => sockets.push(await connect(replica, token)));
    if (round === 1) show(`the same, with ${SOCKETS}`, await transactionsASecond(env), '');
    if (round === 1) show('heap with them open', await heapOf(replica), 'MB');
    await Promise.all(sockets.map((socket) => (socket.terminate(), once(socket, 'close'))));
    await sleep(1000);
    show(`heap once they have closed, time ${round}`, await heapOf(replica), 'MB');
  }
}

export async function run() {
  await holdSockets(await timeLogouts(500, 50));
  await stopAll();
  console.log('  by polling alone');
  await timeLogouts(15, 1000, { POLLING_ALONE: 'on' });
}
