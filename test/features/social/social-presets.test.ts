// Each stand-in answers as its provider's documentation says. No request leaves the machine.
import { createHash, createHmac, randomUUID } from 'node:crypto';
import { jest } from '@jest/globals';
import { PASSWORD, standIn, tally } from '../../support/http.ts';
import { logs, reasonFor, startServer } from '../../support/server.ts';
import { claimsOf, inSeconds, keyPair, sign } from '../../support/tokens.ts';
import { enableTotp } from '../../support/totp.ts';
import { inParallel } from '../../support/wait.ts';

const [TENANT, OTHER_TENANT, CONSUMERS] = [
  '11111111-1111-1111-1111-111111111111',
  '22222222-2222-2222-2222-222222222222',
  '9188040d-6c67-4c5b-b112-36a304b66dad',
];
const entra = (tenant) => `https://login.microsoftonline.com/${tenant}/v2.0`;
const key = keyPair();
const CREDENTIALS = Object.fromEntries(
  ['google', 'github', 'facebook', 'microsoft'].flatMap((name) => [
    [`${name}ClientId`, `${name}-id`],
    [`${name}ClientSecret`, `${name}-secret`],
  ]),
);

let server, authorization, person, outage;
let people = 0;

const idToken = (claims, kid = 'key') =>
  sign(
    {
      sub: person.id,
      jti: randomUUID(),
      iat: inSeconds(server.clock, 0),
      exp: inSeconds(server.clock, 600),
      email: person.email,
      email_verified: true,
      ...claims,
    },
    key.privateKey,
    { kid, typ: 'JWT' },
  );

function isGoodGrant(name, form) {
  const challenge = createHash('sha256').update(form.get('code_verifier')).digest('base64url');
  return (
    form.get('code') === 'good' &&
    form.get('client_secret') === `${name}-secret` &&
    form.get('redirect_uri') === authorization.get('redirect_uri') &&
    challenge === authorization.get('code_challenge')
  );
}

function openId(name, base, issuer, keys) {
  const metadata = {
    issuer,
    authorization_endpoint: `https://${base}/authorize`,
    token_endpoint: `https://${base}/token`,
    jwks_uri: `https://${base}/keys`,
    token_endpoint_auth_methods_supported: ['client_secret_post', 'client_secret_basic'],
  };
  return {
    [`${base}/.well-known/openid-configuration`]: () => ({ json: metadata }),
    [`${base}/keys`]: () => ({ json: { keys: keys.map((more) => ({ ...key.jwk, use: 'sig', ...more })) } }),
    [`${base}/token`]: async ({ text }) =>
      isGoodGrant(name, new URLSearchParams(text))
        ? {
            json: {
              token_type: 'Bearer',
              access_token: 'opaque',
              id_token: await idToken({
                aud: `${name}-id`,
                nonce: authorization.get('nonce'),
                ...person.claims,
              }),
            },
          }
        : { status: 400, json: { error: 'invalid_grant' } },
  };
}

const asGithubUser =
  (json) =>
  ({ headers }) =>
    headers['user-agent'] === 'latchkey' && /^Bearer (ours|theirs)$/.test(headers.authorization)
      ? { json: json() }
      : { status: 401, json: { message: 'Bad credentials' } };
const FACEBOOK_ERROR = { status: 400, json: { error: { type: 'OAuthException', code: 190 } } };
const ENTRA_KEYS = [
  { kid: 'key', issuer: entra('{tenantid}') },
  { kid: 'consumers', issuer: entra(CONSUMERS) },
];

/** Like GitLab, it takes Basic credentials as they come. */
const generic = {
  'git.example/.well-known/openid-configuration': () => ({
    json: {
      issuer: 'https://git.example',
      ...Object.fromEntries(
        ['authorization', 'token', 'userinfo'].map((name) => [
          `${name}_endpoint`,
          `https://git.example/${name}`,
        ]),
      ),
      jwks_uri: 'https://accounts.google.com/keys',
      token_endpoint_auth_methods_supported: ['client_secret_basic', 'client_secret_post'],
    },
  }),
  'git.example/token': async ({ text, headers }) => {
    const secret = headers.authorization
      ? atob(headers.authorization.slice(6)).slice(4)
      : new URLSearchParams(text).get('client_secret');
    person.tries = [...(person.tries ?? []), headers.authorization ? 'basic' : 'post'];
    if (!['gloas-a_b.c', 'a+b/c='].includes(secret))
      return { status: 401, json: { error: 'invalid_client' } };
    const claims = {
      iss: 'https://git.example',
      aud: 'app',
      nonce: authorization.get('nonce'),
      ...person.claims,
    };
    return { json: { token_type: 'Bearer', access_token: 'opaque', id_token: await idToken(claims) } };
  },
  'git.example/userinfo': () => person.info && { json: { sub: person.id, ...person.info } },
};
const oidcProviders = [
  { name: 'dash', clientSecret: 'gloas-a_b.c' },
  { name: 'plus', clientSecret: 'a+b/c=' },
  { name: 'post', clientSecret: 'gloas-a_b.c', tokenEndpointAuthMethod: 'client_secret_post' },
].map((entry) => ({ issuer: 'https://git.example', clientId: 'app', nativeClientIds: ['phone'], ...entry }));

const ENDPOINTS = {
  ...openId('google', 'accounts.google.com', 'https://accounts.google.com', [{ kid: 'key' }]),
  ...openId('microsoft', 'login.microsoftonline.com/common/v2.0', entra('{tenantid}'), ENTRA_KEYS),
  ...openId('microsoft', `login.microsoftonline.com/${TENANT}/v2.0`, entra(TENANT), ENTRA_KEYS),

  'github.com/login/oauth/access_token': ({ text, headers }) => {
    const answer = isGoodGrant('github', new URLSearchParams(text))
      ? { access_token: 'ours', token_type: 'bearer' }
      : { error: 'bad_verification_code' };
    return headers.accept === 'application/json'
      ? { json: answer }
      : { text: `${new URLSearchParams(answer)}` };
  },
  'api.github.com/user': asGithubUser(() => ({
    id: Number(person.id),
    login: `octocat${person.id}`,
    email: null,
  })),
  'api.github.com/user/emails': asGithubUser(
    () =>
      person.emails ?? [
        { email: 'old@example.com', primary: false, verified: true },
        { email: person.email, primary: true, verified: true },
      ],
  ),
  'api.github.com/applications/github-id/token': ({ text, headers }) =>
    headers.authorization === `Basic ${btoa('github-id:github-secret')}` &&
    JSON.parse(text).access_token === 'ours'
      ? { json: { app: { client_id: 'github-id' } } }
      : undefined,

  'limited.facebook.com/.well-known/oauth/openid/jwks/': () => ({
    json: { keys: [{ ...key.jwk, kid: 'key' }] },
  }),
  ...generic,

  'graph.facebook.com/oauth/access_token': ({ query }) =>
    isGoodGrant('facebook', query) ? { json: { access_token: 'ours' } } : FACEBOOK_ERROR,
  'graph.facebook.com/debug_token': ({ query }) => {
    const token = query.get('input_token');
    const data = {
      app_id: token === 'theirs' ? '999' : 'facebook-id',
      type: token === 'page' ? 'PAGE' : 'USER',
      is_valid: token !== 'expired',
      user_id: person.id,
    };
    return query.get('access_token') === 'facebook-id|facebook-secret' ? { json: { data } } : FACEBOOK_ERROR;
  },
  'graph.facebook.com/me': ({ query }) =>
    query.get('appsecret_proof') ===
    createHmac('sha256', 'facebook-secret').update(query.get('access_token')).digest('hex')
      ? { json: { id: person.id, name: 'Ada L', email: person.email } }
      : FACEBOOK_ERROR,
};

beforeAll(async () => {
  const { url } = await standIn((request) => outage ?? ENDPOINTS[request.path.slice(1)]?.(request));
  const realFetch = fetch;
  jest
    .spyOn(globalThis, 'fetch')
    .mockImplementation((target, init) =>
      realFetch(`${url}/${String(target).replace('https://', '')}`, init),
    );
  server = await startServer({ ...CREDENTIALS, googleNativeClientIds: ['ios-app'], oidcProviders });
});
beforeEach(() => {
  person = { id: `${++people}`, email: `person${people}@gmail.com` };
  outage = undefined;
});

async function flow(name, code = 'good') {
  const jar = new Map();
  const start = new URL((await server.get(`/auth/social/${name}`, { jar })).headers.location);
  authorization = start.searchParams;
  const { headers } = await server.get(
    `/auth/social/${name}/callback?code=${code}&state=${authorization.get('state')}`,
    { jar },
  );
  return {
    host: start.host,
    error: new URL(headers.location).searchParams.get('error'),
    user: (await server.get('/users/me', { jar })).body,
  };
}

const native = async (name, body, target = server) => target.post(`/auth/social/${name}/token`, body);

describe.each(
  [
    ['google', 'accounts.google.com', true, { iss: 'https://accounts.google.com' }],
    ['microsoft', 'login.microsoftonline.com', false, { iss: entra(TENANT), tid: TENANT }],
    ['github', 'github.com', true],
    ['facebook', 'www.facebook.com', false],
  ].map(([name, host, emailVerified, claims]) => ({ name, host, emailVerified, claims })),
)('$name', ({ name, host, emailVerified, claims }) => {
  const tokenFor = async (owner) =>
    claims
      ? { idToken: await idToken({ ...claims, aud: owner === 'ours' ? `${name}-id` : 'another-client' }) }
      : { accessToken: owner };
  beforeEach(() => {
    person.claims = claims;
  });

  test('signs the same person in by the code flow and by a native token', async () => {
    const result = await flow(name);
    expect(result).toMatchObject({ host, error: null, user: { email: person.email, emailVerified } });
    expect((await native(name, await tokenFor('ours'))).body.user).toEqual(result.user);
  });

  test("refuses a bad code, another client's token, and the wrong kind of token", async () => {
    expect((await flow(name, 'bad')).error).toBe('social_failed');
    expect((await native(name, await tokenFor('theirs'))).outcome).toBe('401 social_failed');
    expect((await native(name, claims ? { accessToken: 'ours' } : { idToken: 'ours' })).outcome).toBe(
      name === 'facebook' ? '401 social_failed' : '400 validation_failed',
    );
  });

  test('is reported as down when it is, and its secret reaches no log', async () => {
    outage = { status: 502, text: '<html>' };
    expect((await flow(name)).error).toBe('unavailable');
    expect(JSON.stringify(logs)).not.toContain(`${name}-secret`);
  });
});

test("Google's two spellings of its issuer are one identity, and a listed native client is accepted", async () => {
  person.claims = { iss: 'accounts.google.com' };
  const { user } = await flow('google');
  expect(
    (
      await native('google', {
        idToken: await idToken({ iss: 'https://accounts.google.com', aud: 'ios-app' }),
      })
    ).body.user.id,
  ).toBe(user.id);
});

test.each([
  [{ iss: 'https://evil.example' }, /issuer/],
  [{ exp: 1 }, /expired/],
  [{ nonce: 'other' }, /nonce/],
  [{ aud: ['google-id', 'other'], azp: 'other' }, /another client/],
  [{ events: {} }, /not an ID token/],
  [{ sub: undefined }, /subject/],
])('an ID token with %j is refused', async (claims, reason) => {
  const answer = await native('google', {
    nonce: 'n',
    idToken: await idToken({ iss: 'accounts.google.com', aud: 'google-id', nonce: 'n', ...claims }),
  });
  expect([answer.outcome, reasonFor(answer)]).toEqual(['401 social_failed', expect.stringMatching(reason)]);
});

describe("a native app's ID token", () => {
  const fromGoogle = (claims = {}) => idToken({ iss: 'accounts.google.com', aud: 'google-id', ...claims });

  test('needs its nonce, and works once on any replica', async () => {
    const [body, replica] = [
      { idToken: await fromGoogle({ nonce: 'n' }), nonce: 'n' },
      await server.replica(),
    ];
    expect(reasonFor(await native('google', { idToken: body.idToken }))).toMatch(/nonce/);
    const answers = await inParallel(6, (index) => native('google', body, index % 2 ? replica : server));
    expect(tally(answers)).toEqual({ 200: 1, '401 social_failed': 5 });
    await server.sweep();
    expect(reasonFor(await native('google', body))).toMatch(/already used/);
  });

  test('does not register a deleted account again', async () => {
    const body = { idToken: await fromGoogle() };
    await server.users.remove((await native('google', body)).body.user.id);
    expect((await native('google', body)).outcome).toBe('401 social_failed');
    expect(await server.users.findByName(person.email)).toBeNull();
  });

  test('is spent by a link too, and not by a sign-in that still needs its two-factor code', async () => {
    const me = await server.signUp();
    const linking = { idToken: await fromGoogle({ nonce: 'n' }), nonce: 'n' };
    const link = (body) =>
      server.post('/users/me/identities/google', { ...body, currentPassword: PASSWORD }, me);
    expect((await link({ idToken: linking.idToken })).outcome).toBe('401 social_failed');
    expect((await link(linking)).outcome).toBe('204');
    expect((await native('google', linking)).outcome).toBe('401 social_failed');

    const { recoveryCodes } = await enableTotp(server, me);
    const body = { idToken: await fromGoogle() };
    expect((await native('google', body)).outcome).toBe('401 two_factor_required');
    expect((await native('google', { ...body, twoFactorCode: recoveryCodes[0] })).outcome).toBe('200');
    expect((await native('google', { ...body, twoFactorCode: recoveryCodes[1] })).outcome).toBe(
      '401 social_failed',
    );
    expect((await link(body)).outcome).toBe('401 social_failed');
  });
});

test('an ID token signed by someone else is refused', async () => {
  const forged = await sign(
    { iss: 'accounts.google.com', aud: 'google-id', sub: '1', exp: 4102444800 },
    keyPair().privateKey,
    { kid: 'key' },
  );
  expect(reasonFor(await native('google', { idToken: forged }))).toMatch(/signature/);
});

test("Entra's issuer must fit the tenant, the key and MICROSOFT_TENANT, and its email opens nothing", async () => {
  const signIn = async (tid, { iss = entra(tid), kid, target } = {}) =>
    native('microsoft', { idToken: await idToken({ aud: 'microsoft-id', iss, tid }, kid) }, target);
  const [first, second] = [(await signIn(TENANT)).body.user, (await signIn(OTHER_TENANT)).body.user];
  expect([first.id === second.id, second.email]).toEqual([false, null]);
  expect((await signIn(CONSUMERS, { kid: 'consumers' })).outcome).toBe('200');

  const target = await server.replica({ microsoftTenant: TENANT });
  expect((await signIn(TENANT, { target })).body.user.id).toBe(first.id);
  for (const answer of [
    await signIn(OTHER_TENANT, { target }),
    await signIn(TENANT, { iss: entra(OTHER_TENANT) }),
    await signIn(TENANT, { kid: 'consumers' }),
    await signIn('{tenantid}'),
  ]) {
    expect(answer.outcome).toBe('401 social_failed');
  }
});

test.each([
  ['google', { prompt: 'consent select_account', login_hint: 'ada' }],
  ['microsoft', { prompt: 'consent select_account', login_hint: 'ada' }],
  ['github', { prompt: 'select_account', login: 'ada' }],
  ['facebook', {}],
])('%s gets prompt and loginHint as far as it knows them', async (name, expected) => {
  const { headers } = await server.get(`/auth/social/${name}?prompt=consent+select_account&loginHint=ada`);
  const passed = [...new URL(headers.location).searchParams].filter(([key]) => /^(prompt|login)/.test(key));
  expect(Object.fromEntries(passed)).toEqual(expected);
});

test("GitHub's unverified emails are not taken", async () => {
  person.emails = [{ email: person.email, primary: true, verified: false }];
  expect((await flow('github')).user).toMatchObject({ username: `octocat${person.id}`, email: null });
});

test.each(['expired', 'page'])("Facebook's %s token is refused", async (accessToken) => {
  expect((await native('facebook', { accessToken })).outcome).toBe('401 social_failed');
});

test.each([
  ['auth_time', -30 * 86_400, '403 reauthentication_required'],
  ['iat', -600, '403 reauthentication_required'],
  ['auth_time', -60, '204'],
  ['auth_time', 86_400, '204'],
])(
  'an ID token whose %s is %i s from now gives a change of the account %s',
  async (claim, seconds, outcome) => {
    const token = await idToken({
      iss: 'https://accounts.google.com',
      aud: 'google-id',
      [claim]: inSeconds(server.clock, seconds),
    });
    const { accessToken, refreshToken } = (await server.post('/auth/social/google/token', { idToken: token }))
      .body;
    expect(claimsOf(accessToken).auth_time).toBe(inSeconds(server.clock, Math.min(seconds, 0)));
    expect((await server.delete('/users/me', { refreshToken }, { token: accessToken })).outcome).toBe(
      outcome,
    );
  },
);

test.each([
  [{}, false],
  [{ hd: 'shop.example' }, true],
])('Google vouches for an address elsewhere only in a Workspace: %j', async (claims, emailVerified) => {
  person.email = `${person.id}@shop.example`;
  person.claims = { iss: 'https://accounts.google.com', azp: 'a-sibling', ...claims };
  expect((await flow('google')).user).toMatchObject({ email: person.email, emailVerified });
});

test("Limited Login's ID token opens the account of Facebook's access token, and another app's does not", async () => {
  const { user } = await flow('facebook');
  const signIn = async (claims) =>
    native('facebook', {
      nonce: 'n',
      idToken: await idToken({ iss: 'https://www.facebook.com', aud: 'facebook-id', nonce: 'n', ...claims }),
    });
  expect((await signIn()).body.user).toEqual(user);
  for (const claims of [{ aud: '999' }, { nonce: 'other' }, { iss: 'https://accounts.google.com' }])
    expect((await signIn(claims)).outcome).toBe('401 social_failed');
});

describe('a generic provider', () => {
  test.each([
    ['dash', ['basic']],
    ['plus', ['basic', 'post']],
    ['post', ['post']],
  ])('with the secret of %s is asked by %j', async (name, tries) => {
    expect([(await flow(name)).error, person.tries]).toEqual([null, tries]);
  });

  test.each([
    ['app', '200'],
    ['phone', '200'],
    ['stranger', '401 social_failed'],
  ])('gives a token for us that was issued to %s: %s', async (azp, outcome) => {
    expect(
      (await native('dash', { idToken: await idToken({ iss: 'https://git.example', aud: 'app', azp }) }))
        .outcome,
    ).toBe(outcome);
  });

  test.each([
    ['with the address', true],
    ['without it', false],
    ['not at all', false],
  ])('is asked for userinfo when email_verified is missing, and answers %s', async (how, emailVerified) => {
    person.claims = { email_verified: undefined };
    if (how !== 'not at all')
      person.info = { email_verified: true, email: emailVerified ? person.email : undefined };
    expect((await flow('dash')).user).toMatchObject({ email: person.email, emailVerified });
  });
});
