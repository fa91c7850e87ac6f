import { newEnvironment } from '../tools/database.js';
import { atLeast, interleave, ratio, show } from '../tools/figures.js';
import { bearer, throughput } from '../tools/load.js';
import { bestFastifyJwt, fastifyJwt, hmacLines, recipeFor, urlOf } from '../tools/peers.js';
import { LATCHKEY, megabytes, startServer } from '../tools/processes.js';
import { mint, seed } from '../tools/seed.js';

const ACTIVE = 100_000;
// Enough for every round to have tokens of its own.
const UNSEEN = 150_000;

export async function run() {
  const env = await newEnvironment();
  const { tokens, signer } = await seed(env, 1);
  const unseen = (await mint(tokens[0], signer, UNSEEN)).map(bearer);
  const lines = unseen.slice(0, ACTIVE);
  const [host, recipe] = [await startServer('servers/host.js', env), await recipeFor(signer)];
  const afterOnePass = async (url) => (await throughput(url, lines)).until(ACTIVE);

  const rates = await interleave(
    {
      '@Public route': await throughput(`${host.url}/open`, lines, { isGuarded: false }),
      'guarded route': await afterOnePass(`${host.url}/guarded`),
      'KeyObject recipe': await throughput(`${recipe}/guarded`, lines),
      '/auth/verify': await afterOnePass(`${await urlOf(LATCHKEY, env)}/auth/verify`),
      ...(await fastifyJwt(await hmacLines(tokens[0], ACTIVE))),
    },
    11,
    'a second',
  );
  atLeast('guarded route / @Public route', ratio(rates['guarded route'], rates['@Public route']), 0.8);
  atLeast('guarded route / KeyObject recipe', ratio(rates['guarded route'], rates['KeyObject recipe']), 1.4);
  atLeast('/auth/verify / @fastify/jwt', ratio(rates['/auth/verify'], bestFastifyJwt(rates)), 1.15);
  show("MB, the Nest app's peak", megabytes(host, 'VmHWM'), '');
  await compareOnUnseen('RS256', env, signer, unseen);
}

export async function compareOnUnseen(name, env, signer, lines) {
  const once = (url) => throughput(`${url}/guarded`, lines, { isOnce: true, seconds: 1 });
  const contenders = {
    [`unseen ${name} tokens, guarded route`]: await once(await urlOf('servers/host.js', env)),
    [`unseen ${name} tokens, KeyObject recipe`]: await once(await recipeFor(signer)),
  };
  for (const round of Object.values(contenders)) await round.until(lines.length / 10);
  atLeast('their ratio', ratio(...Object.values(await interleave(contenders, 9, 'a second'))), 0.95);
}
