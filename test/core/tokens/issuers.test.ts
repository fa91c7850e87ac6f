import { readFileSync } from 'node:fs';
import { PASSWORD, standIn } from '../../support/http.ts';
import { providerKey, startProvider } from '../../support/oidc-provider.ts';
import { freePort } from '../../support/ports.ts';
import { logs, MINUTE, reasonFor, SECOND, startServer } from '../../support/server.ts';
import { claimsOf, inSeconds, keyPair, SECRET, sign, signAnything } from '../../support/tokens.ts';
import { eventually, inParallel } from '../../support/wait.ts';

const SOAP = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims';
const ROLE = 'http://schemas.microsoft.com/ws/2008/06/identity/claims/role';
const OLD = { issuer: 'https://old.example', audience: 'shop' };
const CLAIMS = { iss: OLD.issuer, aud: 'shop', sub: '42', exp: 4102444800 };
const [first, second] = [keyPair(), keyPair()];

const trusting = (...trustedIssuers) => startServer({ trustedIssuers });
const fixture = (name) => readFileSync(new URL(`../../fixtures/${name}`, import.meta.url), 'utf8');

test('a URI algorithm with an ECDSA signature of the wrong length is refused', async () => {
  const server = await trusting({ ...OLD, publicKey: keyPair('P-256').publicPem });
  const signed = signAnything({ alg: 'http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha256' }, CLAIMS);
  const answer = await server.get('/auth/verify', { token: signed });
  expect(answer.outcome).toBe('401 token_invalid');
  expect(reasonFor(answer)).toMatch(/signature does not match/);
});

describe("another issuer's token", () => {
  let server;
  beforeAll(async () => {
    server = await trusting(
      { ...OLD, secret: SECRET, roles: true, sharedIds: true, clockSkew: '5m' },
      { issuer: 'partner', audience: 'shop', publicKey: first.publicPem, algorithms: ['RS256'] },
      { issuer: 'other', audience: ['shop', 'store'], publicKey: second.jwk },
      { issuer: null, audience: null, secret: 'short legacy secret' },
    );
  });
  const principalOf = async (token) => (await server.get('/auth/verify', { token: await token })).body;

  test.each([
    [
      { [`${SOAP}/nameidentifier`]: '7', [`${SOAP}/name`]: 'ada', [ROLE]: 'Editor' },
      { id: '7', username: 'ada', roles: ['Editor'] },
    ],
    [
      { nameid: '7', unique_name: 'ada', role: ['A', 'B'] },
      { id: '7', username: 'ada', roles: ['A', 'B'] },
    ],
    [{ unique_name: '7' }, { id: '7', roles: [] }],
    [{ [`${SOAP}/name`]: '7' }, { id: '7' }],
    [
      { sub: 7, exp: '4102444800', nbf: '1500000000' },
      { id: '7', username: null },
    ],
  ])('is read as .NET writes it: %j', async (claims, principal) => {
    for (const alg of ['HS256', 'http://www.w3.org/2001/04/xmldsig-more#hmac-sha256']) {
      expect(
        await principalOf(signAnything({ alg, typ: 'JWT' }, { ...CLAIMS, sub: undefined, ...claims })),
      ).toMatchObject({ ...principal, issuer: OLD.issuer, sessionId: null });
    }
  });

  test('has a marked id and no roles by default', async () => {
    expect(
      await principalOf(sign({ ...CLAIMS, iss: 'partner', roles: ['admin'] }, first.privateKey)),
    ).toMatchObject({ id: 'partner#42', roles: [] });
  });

  test('opens no local account and no admin route, even with shared ids and roles', async () => {
    const admin = await server.signUpAdmin();
    const token = await sign({ ...claimsOf(admin.token), iss: OLD.issuer, aud: 'shop' }, SECRET);
    expect((await server.get('/auth/verify?role=admin', { token })).body.id).toBe(admin.user.id);
    for (const path of ['/users/me', '/auth/sessions', '/admin/users'])
      expect((await server.get(path, { token })).outcome).toBe('403 forbidden');
    expect((await server.delete('/users/me', { currentPassword: PASSWORD }, { token })).outcome).toBe(
      '403 forbidden',
    );
    expect((await server.post('/auth/logout', undefined, { token })).outcome).toBe('403 forbidden');
    expect(await server.verify(admin.token)).toBe('200');
  });

  test('may lack issuer and audience only where null says so, and a short secret is warned of', async () => {
    const legacy = (claims) =>
      server.verify(
        signAnything({ alg: 'HS256' }, { sub: '1', exp: CLAIMS.exp, ...claims }, 'short legacy secret'),
      );
    expect([
      await legacy({}),
      await legacy({ iss: 'x' }),
      await legacy({ aud: 'x' }),
      await legacy({ exp: undefined }),
    ]).toEqual(['200', ...Array(3).fill('401 token_invalid')]);
    expect(logs.map(({ msg }) => msg)).toContainEqual(expect.stringContaining('shorter than 32 bytes'));
  });

  test("gets its issuer's own clock skew", async () => {
    const expired = async (seconds) =>
      server.verify(await sign({ ...CLAIMS, exp: inSeconds(server.clock, -seconds) }, SECRET));
    expect([await expired(290), await expired(300)]).toEqual(['200', '401 token_expired']);
  });

  test.each([
    [
      "one issuer's key under another's name",
      () => sign({ ...CLAIMS, iss: 'other' }, first.privateKey),
      /signature does not match/,
    ],
    [
      "an issuer's key under our name",
      () => sign({ ...CLAIMS, iss: server.url, aud: 'api' }, first.privateKey),
      /signature does not match/,
    ],
    [
      'a public key as an HMAC secret',
      () => signAnything({ alg: 'HS256' }, { ...CLAIMS, iss: 'partner' }, first.publicPem),
      /not allowed/,
    ],
    [
      'an algorithm outside the list',
      () => sign({ ...CLAIMS, iss: 'partner' }, first.privateKey, { alg: 'RS512' }),
      /not allowed/,
    ],
    [
      'a URI algorithm with a wrong secret',
      () => signAnything({ alg: 'http://www.w3.org/2001/04/xmldsig-more#hmac-sha256' }, CLAIMS, 'wrong'),
      /signature does not match/,
    ],
    ['an unknown crit header', () => signAnything({ alg: 'HS256', crit: ['x'], x: 1 }, CLAIMS), /crit/],
  ])('is refused with %s', async (_, make, reason) => {
    const answer = await server.get('/auth/verify', { token: await make() });
    expect([answer.outcome, reasonFor(answer)]).toEqual(['401 token_invalid', expect.stringMatching(reason)]);
  });

  test('never makes us follow a key URL', async () => {
    const keys = await standIn(() => ({ json: { keys: [second.jwk] } }));
    expect(
      await server.verify(
        await sign({ ...CLAIMS, iss: 'partner' }, second.privateKey, { jku: keys.url, x5u: keys.url }),
      ),
    ).toBe('401 token_invalid');
    expect(keys.requests).toEqual([]);
  });
});

test('metadata that leads to keys over plain http is not followed', async () => {
  const authority = await standIn(() => ({ json: { jwks_uri: 'http://keys.invalid/jwks' } }));
  const server = await trusting({ ...OLD, authority: authority.url });
  const answer = await server.get('/auth/verify', { token: await sign(CLAIMS, first.privateKey) });
  expect([answer.outcome, reasonFor(answer)]).toEqual([
    '503 unavailable',
    expect.stringContaining('must use https'),
  ]);
});

test('a certificate verifies', async () => {
  const server = await trusting({ ...OLD, publicKey: fixture('certificate.pem') });
  expect(await server.verify(fixture('certificate-token.txt'))).toBe('200');
});

test("oidc-provider's tokens are accepted through authority, across its key rotation", async () => {
  const provider = await startProvider(['https://app.example/callback']);
  const server = await trusting({
    issuer: provider.url,
    audience: 'shop',
    authority: provider.url,
    clockSkew: '1m',
  });
  const [oldKey, newKey] = [providerKey('old'), providerKey('new')];
  provider.useKeys([oldKey]);
  const before = await provider.accessToken();
  expect((await server.get('/auth/verify', { token: before })).body.id).toBe(`${provider.url}#latchkey`);
  provider.useKeys([newKey, oldKey]);
  const after = await provider.accessToken();
  expect([await server.verify(after), await server.verify(before)]).toEqual(['200', '200']);
  await server.warm(before);
  provider.useKeys([newKey]);
  server.clock.advance(10 * MINUTE);
  expect([await server.verify(before), await server.verify(after)]).toEqual(['401 token_invalid', '200']);
});

describe('a remote key set', () => {
  const published = { json: { keys: [{ ...first.jwk, kid: 'first' }] } };
  const tokenBy = (pair, kid, jti?) => sign({ ...CLAIMS, jti }, pair.privateKey, { kid });

  async function remote(answer) {
    const keys = await standIn(answer);
    return { keys, server: await trusting({ ...OLD, jwksUri: keys.url }) };
  }

  test('is fetched once for many requests, and again for unknown ids at a bounded rate', async () => {
    const { keys, server } = await remote(() => published);
    expect(keys.requests).toHaveLength(0);
    expect(
      new Set(
        await inParallel(30, async (index) => server.verify(await tokenBy(first, 'first', `${index}`))),
      ),
    ).toEqual(new Set(['200']));
    expect(keys.requests).toHaveLength(1);
    for (const expected of [2, 3]) {
      for (let index = 0; index < 10; index++)
        expect(await server.verify(await tokenBy(second, `unknown${index}`))).toBe('401 token_invalid');
      expect(keys.requests).toHaveLength(expected);
      server.clock.advance(10 * SECOND);
    }
  });

  test('serves through an outage', async () => {
    const { keys, server } = await remote(() => published);
    expect(await server.verify(await tokenBy(first, 'first'))).toBe('200');
    await keys.stop();
    for (const jti of ['a', 'b']) {
      server.clock.advance(60 * MINUTE);
      expect(await server.verify(await tokenBy(first, 'first', jti))).toBe('200');
    }
  });

  test('may hold keys that we cannot use', async () => {
    const unusable = [
      null,
      { kty: 'OKP', crv: 'Ed25519', x: 'AA' },
      { kty: 'RSA', n: '!' },
      { ...second.jwk, kid: 'enc', use: 'enc' },
      { kty: 'oct', kid: 'oct', k: Buffer.from(SECRET).toString('base64url') },
    ];
    const { server } = await remote(() => ({ json: { keys: [...unusable, ...published.json.keys] } }));
    const tokens = [
      await tokenBy(first, 'first'),
      await tokenBy(second, 'enc'),
      await sign(CLAIMS, SECRET, { kid: 'oct' }),
    ];
    expect(await Promise.all(tokens.map(server.verify))).toEqual([
      '200',
      '401 token_invalid',
      '401 token_invalid',
    ]);
  });

  test.each([
    ['too large', { json: { ...published.json, padding: 'x'.repeat(600_000) } }, /512 KiB/],
    ['not a key set', { text: '<html>' }, /without JSON/],
    ['a redirect', { status: 302, headers: { location: '/elsewhere' } }, /302/],
    ['silence', new Promise(() => {}), /timeout/],
  ])('that is %s gives 503 until it mends', async (_, broken, reason) => {
    let answer = broken;
    const { server } = await remote(() => answer);
    const token = await tokenBy(first, 'first');
    const refused = await server.get('/auth/verify', { token });
    expect([refused.outcome, reasonFor(refused)]).toEqual(['503 unavailable', expect.stringMatching(reason)]);
    answer = published;
    server.clock.advance(5 * SECOND);
    await eventually(async () => expect(await server.verify(token)).toBe('200'));
  });

  test('that is down stops neither our start nor our own tokens', async () => {
    const server = await trusting({ ...OLD, authority: `http://127.0.0.1:${await freePort()}` });
    expect([
      await server.verify((await server.signUp()).token),
      await server.verify(await tokenBy(first, 'first')),
    ]).toEqual(['200', '503 unavailable']);
  });
});
