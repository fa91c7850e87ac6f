import { MINUTE, reasonFor, SECOND, startServer } from '../../support/server.ts';
import {
  base64url,
  claimsOf,
  headerOf,
  inSeconds,
  keyPair,
  sign,
  signAnything,
} from '../../support/tokens.ts';

const [ours, theirs] = [keyPair(), keyPair()];

let server, me, claims, header;
beforeAll(async () => {
  server = await startServer({ jwtPrivateKey: ours.privatePem });
  me = await server.signUp();
  [claims, header] = [claimsOf(me.token), headerOf(me.token)];
});

const altered = (changes) => sign({ ...claims, ...changes }, ours.privateKey, header);

test('a copy signed with the right key passes, so each refusal below has one cause', async () => {
  expect(await server.verify(await altered({ aud: ['other', 'api'] }))).toBe('200');
  // Remembered from here on, which must not help the edited token that shares its signature.
  await server.warm(me.token);
});

test.each([
  ['expired', () => altered({ exp: inSeconds(server.clock, 0) }), 'token_expired', /expired/],
  ['early', () => altered({ nbf: inSeconds(server.clock, 60) }), 'token_invalid', /not valid for another/],
  ['endless', () => altered({ exp: undefined }), 'token_invalid', /no expiry/],
  ['unsigned', () => `${base64url({ alg: 'none' })}.${base64url(claims)}.`, 'token_invalid', /not signed/],
  [
    'alg none with a signature',
    () => signAnything({ alg: 'none' }, claims),
    'token_invalid',
    /not supported/,
  ],
  ['re-signed', () => sign(claims, theirs.privateKey, header), 'token_invalid', /signature does not match/],
  [
    're-signed with its key enclosed',
    () => sign(claims, theirs.privateKey, { jwk: theirs.jwk }),
    'token_invalid',
    /signature does not match/,
  ],
  [
    'edited',
    () => me.token.replace(/\..*\./, `.${base64url({ ...claims, roles: ['admin'] })}.`),
    'token_invalid',
    /signature does not match/,
  ],
  [
    'public-key-as-HMAC-secret',
    () => signAnything({ ...header, alg: 'HS256' }, claims, ours.publicPem),
    'token_invalid',
    /HS256 is not allowed/,
  ],
  [
    'other-algorithm',
    () => sign(claims, ours.privateKey, { ...header, alg: 'PS256' }),
    'token_invalid',
    /PS256 is not allowed/,
  ],
  ['unknown-crit', () => signAnything({ alg: 'HS256', crit: ['x'], x: 1 }, claims), 'token_invalid', /crit/],
  ['unknown-key', () => sign(claims, ours.privateKey, { kid: 'other' }), 'token_invalid', /key "other"/],
  [
    'wrong-issuer',
    () => altered({ iss: 'https://evil.example' }),
    'token_invalid',
    /issuer is "https:\/\/evil.example"/,
  ],
  ['issuer-less', () => altered({ iss: undefined }), 'token_invalid', /issuer is missing/],
  ['wrong-audience', () => altered({ aud: 'other' }), 'token_invalid', /audience is "other"/],
  ['audience-less', () => altered({ aud: undefined }), 'token_invalid', /audience is missing/],
  ['subject-less', () => altered({ sub: undefined }), 'token_invalid', /subject/],
  ['oversized', () => altered({ padding: 'x'.repeat(13_000) }), 'token_invalid', /16 KiB/],
  ['refresh', () => me.refreshToken, 'token_invalid', /not a JWT/],
])('the %s token gets its 401, and only the log says why', async (_, make, code, reason) => {
  const answer = await server.get('/users/me', { token: await make() });
  expect(answer.body).toEqual({ statusCode: 401, code, message: expect.stringMatching(/^The access token/) });
  expect(answer.headers['www-authenticate']).toMatch(
    /^Bearer error="invalid_token", error_description="[^"]+"$/,
  );
  expect(reasonFor(answer)).toMatch(reason);
});

test.each([undefined, 'Basic YTpi', 'Bearer'])(
  'Authorization: %s gets a challenge without an error',
  async (authorization) => {
    const answer = await server.get(`/users/me?access_token=${me.token}`, { headers: { authorization } });
    expect([answer.outcome, answer.headers['www-authenticate']]).toEqual([
      '401 token_missing',
      'Bearer realm="api"',
    ]);
  },
);

test('the scheme is read in any case', async () => {
  expect((await server.get('/users/me', { headers: { authorization: `bEARER  ${me.token}` } })).outcome).toBe(
    '200',
  );
});

test('a remembered token still expires, and CLOCK_SKEW extends it', async () => {
  const strict = await startServer();
  const lenient = await strict.replica({ clockSkew: '1m' });
  const { token } = await strict.signUp();
  strict.clock.advance(15 * MINUTE - SECOND);
  await strict.warm(token);
  strict.clock.advance(SECOND);
  expect([await strict.verify(token), await lenient.verify(token)]).toEqual(['401 token_expired', '200']);
  strict.clock.advance(MINUTE);
  expect(await lenient.verify(token)).toBe('401 token_expired');
});

describe('GET /auth/verify', () => {
  test('answers alike the first time, from memory and through Nest', async () => {
    const { id, username } = await server.register({ username: 'Zoë, the 1st' });
    await server.users.update(id, { roles: ['a,b', 'édit'], claims: { team: 'blue' } });
    const session = await server.signIn(username);
    const uses = [];
    for (let use = 0; use < 4; use++) uses.push(await server.get('/auth/verify', session));
    // A query keeps it from the shortcut.
    const first = await server.get('/auth/verify?unread', session);
    const all = claimsOf(session.token);
    expect(first.body).toEqual({
      id,
      username,
      emailVerified: false,
      roles: ['a,b', 'édit'],
      sessionId: all.sid,
      issuer: server.url,
      claims: { ...all, team: 'blue' },
    });
    expect(first.headers).toMatchObject({
      'x-auth-user-id': id,
      'x-auth-username': 'Zo%C3%AB%2C%20the%201st',
      'x-auth-roles': 'a%2Cb,%C3%A9dit',
      'x-auth-issuer': encodeURIComponent(server.url),
    });
    for (const { text, headers } of uses) {
      expect(text).toBe(first.text);
      expect(headers).toEqual({
        ...first.headers,
        date: expect.any(String),
        'x-request-id': expect.any(String),
      });
    }
  });

  test.each([
    ['role=a', '200'],
    ['role=x,b', '200'],
    ['role=a&role=b', '200'],
    ['role=a&role=x', '403 forbidden'],
    ['role=A', '403 forbidden'],
    ['role=', '400 validation_failed'],
    ['roles=x', '400 validation_failed'],
    ['role[]=x', '400 validation_failed'],
    ['policy=unknown', '400 validation_failed'],
  ])('?%s gives %s', async (query, outcome) => {
    expect(
      (await server.get(`/auth/verify?${query}`, { token: await altered({ roles: ['a', 'b'] }) })).outcome,
    ).toBe(outcome);
  });
});
