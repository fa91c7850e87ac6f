import { newEnvironment } from '../tools/database.js';
import { atLeast, meanRates } from '../tools/figures.js';
import { call, rate } from '../tools/load.js';
import { urlOf } from '../tools/peers.js';
import { LATCHKEY, LOAD_CORE, runHereOn } from '../tools/processes.js';
import { seed } from '../tools/seed.js';

export async function run() {
  const env = await newEnvironment();
  const { grants } = await seed(env);
  const [ours, bare] = [await urlOf(LATCHKEY, env), await urlOf('servers/refresh.js', env)];
  runHereOn(LOAD_CORE);
  const refresh = async (index) => {
    const { refreshToken } = grants[index % grants.length];
    grants[index % grants.length] = (
      await call('POST', `${ours}/auth/refresh`, { body: { refreshToken } })
    ).body;
  };
  const contenders = {
    refresh: () => rate(1000, 16, refresh),
    'one UPDATE and one signature': () =>
      rate(1000, 16, (index) => call('POST', bare, { body: { id: index % 1000 } })),
  };
  for (const round of Object.values(contenders)) for (let count = 0; count < 8; count++) await round();
  const [refreshes, least] = Object.values(await meanRates(contenders, 40));
  atLeast('their ratio', refreshes / least, 0.7);
}
