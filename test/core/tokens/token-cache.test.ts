import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { MAX_CACHED, TokenCache } from '../../../dist/core/tokens/token-cache.js';

const signature = (number) => createHash('sha256').update(`${number}`).digest('base64url');
const numbered = (count, body = 'head.payload') =>
  Array.from({ length: count }, (_, index) => `${body}.${signature(index)}`);

test('holds the tokens that were put in last, each with its latest value', () => {
  const tokens = numbered(3 * MAX_CACHED);
  const [cache, model] = [new TokenCache(), new Map()];
  const picks = fc.sample(fc.noBias(fc.nat(tokens.length - 1)), { seed: 4501, numRuns: 20_000 });
  picks.forEach((pick, turn) => {
    cache.set(tokens[pick], turn);
    model.delete(tokens[pick]);
    model.set(tokens[pick], turn);
  });
  const latest = new Map([...model].slice(-MAX_CACHED));
  expect(tokens.map((token) => cache.get(token))).toEqual(tokens.map((token) => latest.get(token)));
});

test('holds fewer of long tokens', () => {
  const [cache, tokens] = [new TokenCache(), numbered(1000, 'x'.repeat(8192 - 44))];
  for (const token of tokens) cache.set(token, true);
  expect(tokens.map((token) => cache.get(token) ?? false)).toEqual(
    tokens.map((_, index) => index >= 1000 - 512),
  );
});

test('goes by the whole token, though it looks for one by its end', () => {
  const [cache, [ours], [forged]] = [new TokenCache(), numbered(1), numbered(1, 'head.another')];
  cache.set(ours, 'ours');
  expect([ours, forged, '', 'a'].map((token) => cache.get(token))).toEqual([
    'ours',
    undefined,
    undefined,
    undefined,
  ]);
});
