import { createPublicKey, randomBytes } from 'node:crypto';
import { percentile } from './figures.js';
import { bearer, throughput } from './load.js';
import { startServer } from './processes.js';
import { mint } from './seed.js';

export const urlOf = async (script, env) => (await startServer(script, env)).url;

/** The `KeyObject` recipe, for the tokens of `signer`. */
export function recipeFor({ algorithm, key }) {
  const KEY =
    algorithm === 'HS256'
      ? key.export().toString()
      : createPublicKey(key).export({ type: 'spki', format: 'pem' });
  return urlOf('servers/recipe.js', { KEY, ALGORITHM: algorithm });
}

/** Header lines with the claims of `model`, under the peers' fastest algorithm. */
export async function hmacLines(model, count) {
  const KEY = randomBytes(32).toString('hex');
  return { KEY, lines: (await mint(model, { algorithm: 'HS256', key: KEY }, count)).map(bearer) };
}

/** @fastify/jwt without its cache, and with one that holds every token. */
export async function fastifyJwt({ KEY, lines }) {
  const withCache = async (CACHE) =>
    (await throughput(`${await urlOf('servers/fastify-jwt.js', { KEY, CACHE })}/guarded`, lines)).until(
      lines.length,
    );
  return {
    '@fastify/jwt, no cache': await withCache(0),
    '@fastify/jwt, all cached': await withCache(2 * lines.length),
  };
}

export function bestFastifyJwt(rates) {
  const samples = Object.entries(rates).flatMap(([name, values]) =>
    name.startsWith('@fastify/jwt') ? [values] : [],
  );
  return samples.sort((a, b) => percentile(b, 0.5) - percentile(a, 0.5))[0];
}
