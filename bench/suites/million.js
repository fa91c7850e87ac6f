import { randomBytes } from 'node:crypto';
import { newEnvironment } from '../tools/database.js';
import { atLeast, atMost, harmonicMean, meanRates } from '../tools/figures.js';
import { bearer, throughput } from '../tools/load.js';
import { recipeFor, WARM_UP } from '../tools/peers.js';
import { megabytes, startServer, stopAll } from '../tools/processes.js';
import { mint, seed } from '../tools/seed.js';
import { compareOnUnseen } from './crowd.js';

const ACTIVE = 1_000_000;
const STRETCHES = 30;

// HS256, because signing a million tokens with RSA would take longer than all the rest.
export async function run() {
  const env = await newEnvironment({ JWT_SECRET: randomBytes(32).toString('hex') });
  const { tokens, signer } = await seed(env, 1);
  const lines = (await mint(tokens[0], signer, ACTIVE)).map(bearer);
  const host = await startServer('servers/host.js', env);
  const ours = await throughput(`${host.url}/guarded`, lines);
  for (const count of [250_000, 500_000, 750_000, ACTIVE]) {
    await ours.until(count);
    atMost(`MB, the peak by ${count.toLocaleString('en')} tokens`, megabytes(host, 'VmHWM'), 300);
  }

  // Spread over a whole pass, since the tokens that are remembered are not spread evenly.
  let stretch = 0;
  const contenders = {
    'guarded route': async () =>
      (await ours.until(ACTIVE + (ACTIVE * Math.max(0, stretch++ - 1)) / STRETCHES))(),
    'KeyObject recipe': await (await throughput(`${await recipeFor(signer)}/guarded`, lines)).until(WARM_UP),
  };
  const [guarded, recipe] = Object.values(await meanRates(contenders, STRETCHES, harmonicMean));
  atLeast('their ratio', guarded / recipe, 1);
  atMost('MB, the peak after a second pass', megabytes(host, 'VmHWM'), 300);
  await stopAll();
  await compareOnUnseen('HS256', env, signer, lines);
}
