import { newEnvironment } from '../tools/database.js';
import { atLeast, interleave, ratio, show } from '../tools/figures.js';
import { bearer, call, rate, throughput } from '../tools/load.js';
import { bestFastifyJwt, fastifyJwt, hmacLines, urlOf } from '../tools/peers.js';
import { LATCHKEY, startServer } from '../tools/processes.js';
import { seed } from '../tools/seed.js';

async function betterAuth(more) {
  const { url } = await startServer('servers/better-auth.js', await newEnvironment(more));
  const cookies = [];
  await rate(1000, 4, async () => cookies.push(`Cookie: ${(await call('GET', `${url}/sign-up`)).body}`));
  return throughput(`${url}/guarded`, cookies);
}

async function apiKeys(url, tokens) {
  const keys = [];
  await rate(tokens.length, 4, async (index) =>
    keys.push(
      (await call('POST', `${url}/users/me/api-keys`, { token: tokens[index], body: { name: 'A job' } })).body
        .key,
    ),
  );
  return keys;
}

export async function run() {
  const env = await newEnvironment();
  const { tokens } = await seed(env);
  const [ours, hmac] = [tokens.map(bearer), await hmacLines(tokens[0], tokens.length)];
  const [host, withKeys] = [
    await urlOf('servers/host.js', env),
    await urlOf('servers/host.js', { ...env, API_KEYS: 'on' }),
  ];
  const recipe = async (more) =>
    throughput(
      `${await urlOf('servers/recipe.js', { KEY: hmac.KEY, ALGORITHM: 'HS256', ...more })}/guarded`,
      hmac.lines,
    );
  const open = { isGuarded: false };

  const rates = await interleave(
    {
      'Nest without Latchkey': await throughput(`${await urlOf('servers/bare.js', env)}/open`, ours, open),
      '@Public route': await throughput(`${host}/open`, ours, open),
      'guarded route': await throughput(`${host}/guarded`, ours),
      'guarded route, API keys': await throughput(
        `${withKeys}/guarded`,
        (await apiKeys(withKeys, tokens)).map(bearer),
      ),
      'KeyObject recipe': await recipe(),
      '/auth/verify': await throughput(`${await urlOf(LATCHKEY, env)}/auth/verify`, ours),
      ...(await fastifyJwt(hmac)),
      'usual recipe': await recipe({ USUAL: 'yes' }),
      'better-auth, cookie cache': await betterAuth({ COOKIE_CACHE: 'yes' }),
      'better-auth': await betterAuth(),
    },
    11,
    'a second',
  );

  const guardedTo = (peer) => [`guarded route / ${peer}`, ratio(rates['guarded route'], rates[peer])];
  atLeast(...guardedTo('@Public route'), 0.9);
  for (const peer of ['KeyObject recipe', 'usual recipe', 'better-auth, cookie cache'])
    show(...guardedTo(peer), '');
  atLeast('API keys / tokens', ratio(rates['guarded route, API keys'], rates['guarded route']), 0.9);
  atLeast('/auth/verify / @fastify/jwt', ratio(rates['/auth/verify'], bestFastifyJwt(rates)), 1.15);
}
