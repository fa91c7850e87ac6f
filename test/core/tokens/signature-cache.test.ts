import { createHmac } from 'node:crypto';
import { inspect } from 'node:util';
import { jest } from '@jest/globals';
import fc from 'fast-check';
import passport from 'passport';
import { Strategy } from 'passport-jwt';
import { digestOf, DigestTable } from '../../../dist/core/tokens/digest-table.js';
import { AuthService } from '../../../dist/index.js';
import { cleanUp } from '../../support/cleanup.ts';
import { asIfAmongMany } from '../../support/many-tokens.ts';
import { environmentOf, latchkey } from '../../support/processes.ts';
import { DAY, HOUR, MINUTE, startServer } from '../../support/server.ts';
import { base64url, claimsOf, headerOf, SECRET, signAnything } from '../../support/tokens.ts';
import { eventually } from '../../support/wait.ts';

const NOW = Date.UTC(2040, 0, 1);
const signText = (payload) => {
  const body = `${base64url({ alg: 'HS256' })}.${Buffer.from(payload).toString('base64url')}`;
  return `${body}.${createHmac('sha256', SECRET).update(body).digest('base64url')}`;
};
const digests = (name, count) => Array.from({ length: count }, (_, index) => digestOf(`${name}${index}`));

function countSignatureChecks() {
  const spy = jest.spyOn(Strategy.prototype, 'authenticate');
  cleanUp(() => spy.mockRestore());
  return spy;
}

describe('the table of digests', () => {
  test('keeps every token, with its own number, as it grows, and knows no other', () => {
    const [table, known] = [new DigestTable(2 ** 15), digests('known', 20_000)];
    known.forEach((digest, index) => table.set(digest, index + 1, NOW + HOUR, NOW));
    expect(known.filter((digest, index) => table.get(digest)?.value !== index + 1)).toEqual([]);
    expect(digests('other', 20_000).filter((digest) => table.get(digest))).toEqual([]);
  });

  test('compares all 256 bits', () => {
    const [table, digest] = [new DigestTable(2 ** 15), digestOf('a token')];
    table.set(digest, 1, NOW + HOUR, NOW);
    const flipped = Array.from({ length: 256 }, (_, bit) => {
      const bytes = Buffer.from(digest, 'latin1');
      bytes[bit >> 3] ^= 1 << (bit & 7);
      return table.get(bytes.toString('latin1'));
    });
    expect(table.get(digest).value).toBe(1);
    expect(flipped.filter(Boolean)).toEqual([]);
  });

  test('takes the places of expired tokens before it grows, stops at its bound, and then prefers those that last longer', () => {
    const table = new DigestTable(256);
    for (let hour = 0; hour < 20; hour++)
      for (const digest of digests(`${hour}:`, 200))
        table.set(digest, 1, NOW + hour * HOUR + MINUTE, NOW + hour * HOUR);
    expect(table.capacity).toBe(1408);
    const kept = (name, expiresAt, now) => {
      const all = digests(name, 20_000);
      for (const digest of all) table.set(digest, 1, expiresAt, now);
      return all.filter((digest) => table.get(digest)).length;
    };
    const later = NOW + DAY;
    expect(kept('a', later + 999 * DAY, later)).toBe(5632);
    expect(kept('b', later + HOUR, later)).toBe(0);
    expect(kept('c', later + 2 * DAY, later + DAY)).toBe(5632);
    expect(table.capacity).toBe(5632);
  });
});

test.each([0, 1, 2, 3])(
  "a host's code gets a plain, frozen principal that can be watched, after %i uses by the shortcut",
  async (uses) => {
    const server = await startServer();
    const me = await server.signUp();
    await server.warm(me.token);
    await server.users.update(me.user.id, { roles: ['editor'], claims: { teams: [{ name: 'blue' }] } });
    const { accessToken: token } = (await server.refresh(me.refreshToken)).body;
    for (let use = 0; use < uses; use++) expect(await server.verify(token)).toBe('200');

    const auth = server.app.get(AuthService);
    const principal = await auth.verify(token);
    const { roles, claims } = principal;
    expect([principal, roles, claims, claims.teams, claims.teams[0]].map(Object.isFrozen)).not.toContain(
      false,
    );
    expect(Reflect.ownKeys(principal)).toEqual([
      'id',
      'username',
      'emailVerified',
      'roles',
      'sessionId',
      'issuer',
      'claims',
    ]);
    const onEnd = jest.fn();
    auth.watch(principal, onEnd);
    await server.post('/auth/logout', {}, { token });
    await eventually(() => expect(onEnd.mock.calls).toMatchObject([[{ code: 'token_revoked' }]]));
  },
);

test.each(['partner', 'ourselves'])(
  'a claim that %s gives twice is answered once, as it was read',
  async (iss) => {
    const trustedIssuers = [{ issuer: 'partner', audience: 'api', secret: SECRET }];
    const server = await startServer({ jwtSecret: SECRET, jwtIssuer: 'ourselves', trustedIssuers });
    const token = signText(`{"iss":"${iss}","aud":"api","exp":9999999999,"sub":"first","sub":"last"}`);
    for (let use = 0; use < 3; use++)
      expect((await server.get('/auth/verify', { token })).text.match(/first|last/g)).toEqual([
        'last',
        'last',
      ]);
  },
);

test.each([
  [1000, '200'],
  [1001, '401 token_invalid'],
  [5000, '401 token_invalid'],
])('a token that nests %i levels gets %s, on every way', async (levels, outcome) => {
  const server = await startServer({
    trustedIssuers: [{ issuer: 'partner', audience: 'shop', secret: SECRET }],
  });
  const nested = (depth) =>
    signText(
      `{"iss":"partner","aud":"shop","exp":9999999999,"sub":"ada","d":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}}`,
    );
  const token = nested(levels);
  expect(await server.verify(token)).toBe(outcome);
  await server.warm(nested(2));
  for (const path of ['/auth/verify', '/auth/forward', '/auth/verify', '/auth/verify?scope=any'])
    expect((await server.get(path, { token })).outcome).toBe(outcome);
  const { stdout } = await latchkey(['token', 'inspect', token, '--json'], await environmentOf(server));
  expect(JSON.parse(stdout).reason).toMatch(
    outcome === '200' ? 'its issuer' : 'nests deeper than 1000 levels',
  );
});

test('a key that has signed a token does not answer for the next key that is tried', async () => {
  const server = await startServer({
    trustedIssuers: [
      { issuer: 'partner', audience: 'shop', secret: SECRET },
      { issuer: 'partner', audience: 'bank', secret: `${SECRET}, but another` },
    ],
  });
  const token = signAnything({ alg: 'HS256' }, { iss: 'partner', aud: 'bank', exp: 9999999999, sub: 'ada' });
  expect(await server.verify(token)).toBe('401 token_invalid');
  expect(inspect(passport, { showHidden: true, depth: 4 })).not.toContain(token);
});

test('a refused token costs one check of its signature', async () => {
  const server = await startServer({ jwtSecret: SECRET });
  const { token } = await server.signUp();
  await server.warm(token);
  const [header, claims] = [headerOf(token), claimsOf(token)];
  const checks = countSignatureChecks();
  const [head, , signature] = token.split('.');
  for (const [refused, answer] of [
    [`${head}.${base64url({ ...claims, roles: ['admin'] })}.${signature}`, '401 token_invalid'],
    [signAnything(header, { ...claims, aud: 'other' }), '401 token_invalid'],
    [signAnything(header, { ...claims, exp: claims.iat - 3600 }), '401 token_expired'],
  ]) {
    checks.mockClear();
    expect(await server.verify(refused)).toBe(answer);
    expect(checks).toHaveBeenCalledTimes(1);
  }
});

test('tokens are still remembered after an issuer has used more key ids than the cache holds', async () => {
  const server = await startServer({
    trustedIssuers: [{ issuer: 'partner', audience: 'shop', secret: SECRET }],
  });
  const auth = server.app.get(AuthService);
  const claims = { iss: 'partner', aud: 'shop', exp: 9999999999, sub: 'ada' };
  await auth.verify((await server.signUp()).token);
  for (let kid = 0; kid < 300; kid++)
    await auth.verify(signAnything({ alg: 'HS256', kid: `${kid}` }, claims));

  const { token } = await server.signUp();
  const checks = countSignatureChecks();
  for (let use = 0; use < 3; use++) expect(await server.verify(token)).toBe('200');
  expect(checks).toHaveBeenCalledTimes(1);
});

test('the signature check waits for Passport, however late that calls back', async () => {
  const server = await startServer();
  const { token } = await server.signUp();
  const { authenticate } = Strategy.prototype;
  countSignatureChecks().mockImplementation(function (...args) {
    setImmediate(() => authenticate.apply(this, args));
  });
  const [head, , signature] = token.split('.');
  const forged = `${head}.${base64url({ ...claimsOf(token), roles: ['admin'] })}.${signature}`;
  const [ofGood, ofForged] = await Promise.all([server.verify(token), server.verify(forged)]);
  expect(ofGood).toBe('200');
  expect(ofForged).toBe('401 token_invalid');
});

describe('among more tokens than are kept parsed', () => {
  beforeEach(asIfAmongMany);

  test('Passport checks a token once, and expiry, logout and a revoked key still count', async () => {
    const server = await startServer({ jwtAlgorithm: 'ES256' });
    const checks = countSignatureChecks();
    const [me, leaver] = [await server.signUp(), await server.signUp()];
    const first = (await server.get('/auth/verify', me)).body;
    for (const { token } of [me, leaver]) await server.warm(token);
    expect((await server.get('/auth/verify', me)).body).toEqual(first);
    expect((await server.get('/users/me', me)).status).toBe(200);
    expect(checks).toHaveBeenCalledTimes(2);
    await server.post('/auth/logout', {}, leaver);
    expect(await server.verify(leaver.token)).toBe('401 token_revoked');
    server.clock.advance(15 * MINUTE);
    expect(await server.verify(me.token)).toBe('401 token_expired');
    server.clock.advance(-14 * MINUTE);
    await latchkey(
      ['keys', 'revoke', headerOf(me.token).kid],
      await environmentOf(server, { JWT_ALGORITHM: 'ES256' }),
    );
    await eventually(async () => expect(await server.verify(me.token)).toBe('401 token_revoked'));
  });

  test("a signature's spare bits give a good token no second spelling", async () => {
    const server = await startServer();
    const { token } = await server.signUp();
    await server.warm(token);
    const respelt = token.slice(0, -1) + String.fromCharCode(token.charCodeAt(token.length - 1) + 1);
    expect(await server.verify(respelt)).toBe('401 token_invalid');
  });

  test('a token is refused although it shares its header with a good one', async () => {
    const trustedIssuers = [{ issuer: 'partner', audience: 'shop', secret: SECRET }];
    const server = await startServer({ jwtSecret: SECRET, trustedIssuers });
    const { token } = await server.signUp();
    await server.warm(token);
    const [header, claims] = [headerOf(token), claimsOf(token)];
    for (const payload of [
      { ...claims, iss: 'other' },
      { ...claims, aud: 'shop' },
      { ...claims, iss: 'partner' },
      { ...claims, exp: undefined },
      [],
      'text',
      { ...claims, pad: 'x'.repeat(13_000) },
    ])
      expect(await server.verify(signAnything(header, payload))).toBe('401 token_invalid');
    expect(
      (
        await server.get('/auth/verify', {
          token: signAnything(header, { ...claims, iss: 'partner', aud: 'shop' }),
        })
      ).body.id,
    ).toBe(`partner#${claims.sub}`);
    // Within a text, which the library would parse a second time.
    expect(await server.verify(signAnything(header, JSON.stringify(claims)))).toBe('401 token_invalid');

    const edit = fc.tuple(
      fc.oneof(fc.nat(token.length - 1), fc.constant(token.length - 1)),
      fc.constantFrom(...'ABCDEFGHQRghwx0123_-.=', ''),
    );
    const changed = fc
      .sample(edit, { seed: 7519, numRuns: 150 })
      .map(([at, put]) => token.slice(0, at) + put + token.slice(at + 1));
    for (const other of [...changed, `${token}=`, `${token}.`, `${token}.${base64url({})}`].filter(
      (text) => text !== token,
    ))
      expect(await server.verify(other)).toBe('401 token_invalid');
  });
});
