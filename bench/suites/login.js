import { setTimeout as sleep } from 'node:timers/promises';
import { newEnvironment } from '../tools/database.js';
import { atLeast, atMost, interleave, percentile, ratio } from '../tools/figures.js';
import { call, rate, timed } from '../tools/load.js';
import { BOTH_CORES, LATCHKEY, LOAD_CORE, runHereOn, startServer } from '../tools/processes.js';
import { PASSWORD, seed } from '../tools/seed.js';

const credentials = { body: { username: 'ada', password: PASSWORD } };

export async function run() {
  const env = await newEnvironment();
  const { tokens } = await seed(env);
  const [server, bcrypt] = [await startServer(LATCHKEY, env), await startServer('servers/bcrypt.js')];
  await call('POST', `${server.url}/auth/register`, credentials);

  runHereOn(LOAD_CORE);
  const contenders = {
    login: () => rate(12, 4, () => call('POST', `${server.url}/auth/login`, credentials)),
    'bare bcrypt': () => rate(12, 4, () => call('GET', bcrypt.url)),
  };
  const rates = await interleave(contenders, 5, 'a second');
  atLeast('login / bare bcrypt', ratio(rates.login, rates['bare bcrypt']), 0.9);
  await server.stop();

  runHereOn(BOTH_CORES);
  await duringFlood(await startServer('servers/host.js', env, BOTH_CORES), tokens);
}

async function duringFlood({ url }, tokens) {
  const p99 = async () => {
    const times = [];
    for (let index = 0; index < 3000; index++) {
      times.push(await timed(() => call('GET', `${url}/guarded`, { token: tokens[index % tokens.length] })));
      await sleep(1);
    }
    return percentile(times, 0.99);
  };
  const flooded = async () => {
    let isOver = false;
    const flood = rate(32, 32, async () => {
      while (!isOver) await call('POST', `${url}/auth/login`, credentials);
    });
    const [result] = await Promise.all([p99().finally(() => (isOver = true)), flood]);
    return result;
  };
  const [quiet, busy] = Object.values(
    await interleave(
      { 'guarded p99, quiet': p99, 'guarded p99, 32 logins always waiting': flooded },
      5,
      'ms',
    ),
  );
  atMost('flood / quiet', ratio(busy, quiet), 3);
}
