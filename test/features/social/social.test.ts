import { createHash } from 'node:crypto';
import { lifetimesIn, PASSWORD, tally } from '../../support/http.ts';
import { CLIENT, startProvider } from '../../support/oidc-provider.ts';
import { freePort } from '../../support/ports.ts';
import { MINUTE, startServer, testClock } from '../../support/server.ts';
import { claimsOf } from '../../support/tokens.ts';
import { enableTotp } from '../../support/totp.ts';
import { eventually, gate, inParallel } from '../../support/wait.ts';

const [PUBLIC_URL, APP] = ['http://auth.test', 'https://app.example'];
const codeVerifier = 'v'.repeat(43);
const codeChallenge = createHash('sha256').update(codeVerifier).digest('base64url');

let a, b, provider;
let people = 0;
beforeAll(async () => {
  provider = await startProvider([`${PUBLIC_URL}/auth/social/idp/callback`]);
  const oidcProviders = [
    { name: 'idp', issuer: provider.url, ...CLIENT },
    { name: 'down', issuer: `http://127.0.0.1:${await freePort()}`, ...CLIENT },
  ];
  a = await startServer({
    publicUrl: PUBLIC_URL,
    corsOrigins: [APP],
    returnUrls: [`${APP}/done?tab=1`],
    oidcProviders,
    clock: testClock(),
  });
  b = await a.replica();
});
beforeEach(() => {
  // The provider goes by the real time.
  a.clock.advance(Date.now() - a.clock.now());
  provider.person = {
    sub: `person${++people}`,
    email: `person${people}@example.com`,
    email_verified: true,
    name: 'Ada Lovelace',
  };
});

/** Starts on A and goes as far as the provider's redirect back. */
async function begin(query = {}, tamper = (url) => url) {
  const jar = new Map();
  const { headers } = await a.get(
    `/auth/social/idp?${new URLSearchParams({ returnTo: `${APP}/done?tab=1`, ...query })}`,
    { jar },
  );
  const { pathname, search } = await provider.visit(tamper(headers.location));
  return { jar, callback: pathname + search, authorization: new URL(headers.location) };
}

async function flow(query?, { server = b, tamper } = {}) {
  const { jar, callback } = await begin(query, tamper);
  const { headers } = await server.get(callback, { jar });
  return { jar, location: headers.location, ...Object.fromEntries(new URL(headers.location).searchParams) };
}

const exchange = (code, more = {}) => a.post('/auth/social/exchange', { code, codeVerifier, ...more });
const link = async (me, currentPassword = PASSWORD) =>
  a.post(
    '/users/me/identities/idp',
    { code: (await flow({ codeChallenge })).code, codeVerifier, currentPassword },
    me,
  );

test('the flow crosses two replicas and ends in cookies, for the same account each time', async () => {
  expect((await a.get('/auth/social')).body).toEqual({ items: [{ name: 'idp' }, { name: 'down' }] });
  const { jar, location } = await flow();
  expect(location).toBe(`${APP}/done?tab=1`);
  const user = (await a.get('/users/me', { jar })).body;
  expect(user).toMatchObject({
    email: provider.person.email,
    emailVerified: true,
    profile: { name: 'Ada Lovelace' },
  });
  expect(claimsOf(jar.get('latchkey_access')).amr).toEqual(['fed']);

  provider.person.email = 'moved@example.com';
  expect((await a.get('/users/me', await flow())).body).toEqual(user);
  expect(await a.auditOf(user.id)).toEqual(['registered', 'identity_linked', 'login', 'login']);
});

test('a Bearer app gets a code that works once, with its verifier, for five minutes', async () => {
  const { code, jar } = await flow({ codeChallenge });
  expect([...jar.keys()]).toEqual(['latchkey_social']);
  expect((await exchange(code, { codeVerifier: 'w'.repeat(43) })).outcome).toBe('400 link_invalid');
  expect(tally(await inParallel(5, () => exchange(code)))).toEqual({ 200: 1, '400 link_invalid': 4 });
  const late = await flow({ codeChallenge });
  a.clock.advance(5 * MINUTE);
  expect((await exchange(late.code)).outcome).toBe('400 link_invalid');
});

test('first sign-ins in parallel make one account', async () => {
  const flows = await inParallel(4, () => flow({ codeChallenge }));
  const grants = await Promise.all(flows.map(({ code }) => exchange(code)));
  expect(new Set(grants.map(({ body }) => body.user.id)).size).toBe(1);
});

test('a callback works once, and only in the browser that began', async () => {
  const [{ jar, callback, authorization }, other] = [await begin(), await begin()];
  expect([...authorization.searchParams.keys()]).toEqual(
    expect.arrayContaining(['state', 'nonce', 'code_challenge']),
  );
  expect([(await b.get(callback)).outcome, (await b.get(callback, { jar: other.jar })).outcome]).toEqual([
    '400 link_invalid',
    '400 link_invalid',
  ]);
  expect(tally(await inParallel(4, (index) => (index % 2 ? a : b).get(callback, { jar })))).toEqual({
    302: 1,
    '400 link_invalid': 3,
  });
});

test("a code from someone else's flow, and a wrong nonce, are refused", async () => {
  const [mine, theirs] = [await begin(), await begin()];
  const injected = mine.callback.replace(/code=[^&]+/, /code=[^&]+/.exec(theirs.callback)[0]);
  expect((await b.get(injected, mine)).headers.location).toContain('error=social_failed');
  const { error, jar } = await flow({}, { tamper: (url) => url.replace(/nonce=[^&]+/, 'nonce=other') });
  expect([error, jar.has('latchkey_access')]).toEqual(['social_failed', false]);
});

test.each([
  'https://evil.example',
  '//evil.example',
  '/\\evil.example',
  `${APP}.evil.example`,
  `${APP}@evil.example`,
  'javascript:alert(1)',
  `blob:${APP}/x`,
])('returnTo=%s is refused', async (returnTo) => {
  expect((await a.get(`/auth/social/idp?${new URLSearchParams({ returnTo })}`)).body.errors).toMatchObject([
    { field: 'returnTo' },
  ]);
});

test('cancelling, and a provider that is down or unknown, end in a clear message', async () => {
  provider.person = null;
  expect(await flow()).toMatchObject({
    error: 'social_failed',
    error_description: 'The sign-in was cancelled.',
  });
  expect((await a.get('/auth/social/down')).body).toMatchObject({
    code: 'unavailable',
    message: expect.stringContaining('provider down cannot be reached'),
  });
  const headers = { accept: 'text/html', host: 'auth.test' };
  expect((await a.get('/auth/social/down', { headers })).headers.location).toMatch(
    `${PUBLIC_URL}/?error=unavailable`,
  );
  expect((await a.get('/auth/social/other')).outcome).toBe('404 not_found');
});

test('a profile with no email gives a working account', async () => {
  for (const username of [/^Ada\.Lovelace$/, /^Ada\.Lovelace-\d+$/]) {
    provider.person = { sub: `nameless${++people}`, name: 'Ada Lovelace' };
    expect((await a.get('/users/me', await flow())).body).toMatchObject({
      username: expect.stringMatching(username),
      email: null,
    });
  }
});

test('an equal email never joins an account', async () => {
  const { id } = await a.register({ email: provider.person.email });
  expect((await flow()).error).toBe('email_taken');
  provider.person.email_verified = false;
  const { body } = await a.get('/users/me', await flow());
  expect([body.id === id, body.email]).toEqual([false, null]);
});

test('a user links and unlinks on purpose, after giving the password', async () => {
  const [me, other] = [await a.signUp(), await a.signUp()];
  expect([(await link(me, 'wrong')).outcome, (await link(me)).outcome, (await link(other)).outcome]).toEqual([
    '401 invalid_credentials',
    '204',
    '409 identity_taken',
  ]);
  expect((await a.get('/users/me', await flow())).body.id).toBe(me.user.id);
  expect((await a.get('/users/me/identities', me)).body).toMatchObject({
    items: [{ provider: 'idp' }],
    hasPassword: true,
  });
  const unlink = async (currentPassword) =>
    (await a.delete('/users/me/identities/idp', { currentPassword }, me)).outcome;
  expect([await unlink('wrong'), await unlink(PASSWORD), await unlink(PASSWORD)]).toEqual([
    '401 invalid_credentials',
    '204',
    '404 not_found',
  ]);
  expect((await a.get('/users/me', await flow())).body.id).not.toBe(me.user.id);
});

test('a user with no password keeps the last sign-in method, and manages the account after a fresh sign-in', async () => {
  const { jar } = await flow();
  expect((await a.delete('/users/me/identities/idp', {}, { jar })).outcome).toBe('409 last_sign_in_method');
  expect((await a.login(provider.person.email)).outcome).toBe('401 invalid_credentials');
  a.clock.advance(6 * MINUTE);
  await a.post('/auth/refresh', undefined, { jar });
  expect((await a.delete('/users/me', {}, { jar })).outcome).toBe('403 reauthentication_required');
  expect((await a.delete('/users/me', {}, await flow())).outcome).toBe('204');

  expect((await a.post('/auth/password', { newPassword: PASSWORD }, await flow())).outcome).toBe('204');
  expect((await a.login(provider.person.email)).outcome).toBe('200');
});

test('disabling, closed registration and the hooks apply as with a password', async () => {
  expect((await flow({}, { server: await a.replica({ registration: 'closed' }) })).error).toBe(
    'registration_closed',
  );
  expect((await flow({}, { server: await a.replica({ events: { onRegister: () => false } }) })).error).toBe(
    'forbidden',
  );
  const events = {
    onRegister: ({ provider: name }) => ({ roles: [name] }),
    onTokenIssuing: () => ({ plan: 'free' }),
  };
  const claims = claimsOf(
    (await flow({}, { server: await a.replica({ events }) })).jar.get('latchkey_access'),
  );
  expect(claims).toMatchObject({ roles: ['idp'], plan: 'free' });
  await a.users.update(claims.sub, { disabled: true });
  expect((await flow()).error).toBe('account_disabled');
});

test('neither flow skips the second factor', async () => {
  const me = await a.signUp();
  await link(me);
  const totp = await enableTotp(a, me);
  const { code } = await flow({ codeChallenge });
  const outcomes = [];
  for (const twoFactorCode of [undefined, totp.code(9), totp.code()])
    outcomes.push((await exchange(code, { twoFactorCode })).outcome);
  expect(outcomes).toEqual(['401 two_factor_required', '401 two_factor_invalid', '200']);

  const halfway = await flow();
  expect([halfway.error, halfway.jar.has('latchkey_access')]).toEqual(['two_factor_required', false]);
  const body = { code: halfway.code, twoFactorCode: totp.code(1) };
  expect((await a.post('/auth/social/exchange', body)).outcome).toBe('400 link_invalid');
  expect((await a.post('/auth/social/exchange', body, halfway)).body.accessToken).toBeUndefined();
  expect(claimsOf(halfway.jar.get('latchkey_access')).amr).toEqual(['fed', 'otp', 'mfa']);
});

test('where a confirmed email is required, a profile without one makes no account', async () => {
  const server = await a.replica({ requireVerifiedEmail: true, mailSender: { send() {} } });
  const { person } = provider;
  provider.person = { sub: person.sub };
  expect((await flow({}, { server })).error).toBe('email_unverified');
  provider.person = person;
  expect((await flow({}, { server })).error).toBeUndefined();
});

test('a second account of one provider is not linked', async () => {
  const me = await a.signUp();
  expect((await link(me)).outcome).toBe('204');
  provider.person = { sub: 'second account' };
  expect((await link(me)).body).toMatchObject({
    code: 'identity_taken',
    message: expect.stringContaining('unlink it first'),
  });
});

test('an address may start 1,000 sign-ins in 15 minutes', async () => {
  const own = await startServer({ githubClientId: 'id', githubClientSecret: 'secret' });
  await own.get('/auth/social/github');
  await own.sql("UPDATE latchkey.throttles SET count = 999 WHERE scope = 'social'");
  expect(tally(await inParallel(2, () => own.get('/auth/social/github')))).toEqual({
    302: 1,
    '429 rate_limited': 1,
  });
});

test.each(['❤️', '👨‍👩‍👧', '1️⃣', 'ㅤ', '…'])('a profile named only %s signs in', async (name) => {
  provider.person = { sub: `symbol${++people}`, name };
  expect((await a.get('/users/me', await flow())).body.username).toMatch(/^(idp-user|1)/);
});

test('registrations that hang in onRegister hold up no user who exists', async () => {
  const [hook, existing] = [gate(), provider.person];
  await flow();
  let hanging = 0;
  const server = await a.replica({ events: { onRegister: () => (hanging++, hook.opened) } });
  const registrations = inParallel(6, () => server.register());
  await eventually(() => expect(hanging).toBe(5));
  expect((await a.get('/users/me', await flow({}, { server }))).body.email).toBe(existing.email);
  hook.open();
  await registrations;
});

test('where another system checks passwords, a provider registers nobody unless REGISTRATION says open', async () => {
  const credentials = { check: () => null };
  expect((await flow({}, { server: await a.replica({ credentials }) })).error).toBe('registration_closed');
  expect(
    (await flow({}, { server: await a.replica({ credentials, registration: 'open' }) })).error,
  ).toBeUndefined();
});

describe('RETURN_URLS', () => {
  const returnUrls = [`${APP}/done`, 'shop://signed-in'];
  async function start(server, query) {
    const jar = new Map();
    const { headers, outcome } = await server.get(`/auth/social/idp?${new URLSearchParams(query)}`, { jar });
    if (!headers.location) return outcome;
    const { pathname, search } = await provider.visit(headers.location);
    return (await server.get(pathname + search, { jar })).headers.location;
  }

  test('lets a code go to those exact URLs alone', async () => {
    const server = await a.replica({ returnUrls });
    for (const returnTo of returnUrls) {
      const location = await start(server, { returnTo, codeChallenge });
      expect(location).toMatch(`${returnTo}?code=`);
      expect((await exchange(new URL(location).searchParams.get('code'))).outcome).toBe('200');
    }
    for (const returnTo of [
      `${APP}/done?next=x`,
      `${APP}/done/`,
      `${APP}/other`,
      `${APP}/done#x`,
      'shop://signed-in/x',
      PUBLIC_URL,
      `${PUBLIC_URL}/?link=idp`,
    ])
      expect([returnTo, await start(server, { returnTo, codeChallenge })]).toEqual([
        returnTo,
        '400 validation_failed',
      ]);
    expect([
      await start(server, { returnTo: `${APP}/other` }),
      await start(server, { returnTo: returnUrls[1] }),
    ]).toEqual([`${APP}/other`, '400 validation_failed']);
  });

  test('when it is not set, lets a code go to the built-in page alone', async () => {
    const [bare, withPage] = [
      await a.replica({ returnUrls: undefined }),
      await a.replica({ returnUrls: undefined, page: true }),
    ];
    for (const returnTo of [`${APP}/done`, `${PUBLIC_URL}/other`, `${PUBLIC_URL}/?returnTo=${APP}/redirect`])
      expect([returnTo, await start(withPage, { returnTo, codeChallenge })]).toEqual([
        returnTo,
        '400 validation_failed',
      ]);
    expect(await start(bare, { codeChallenge })).toBe('400 validation_failed');
    expect(await start(withPage, { codeChallenge })).toMatch(`${PUBLIC_URL}/?code=`);
    expect(await start(bare, { returnTo: `${APP}/done` })).toBe(`${APP}/done`);
  });

  test("keeps a cookie flow's code for the second factor from other URLs too, and the built-in page working", async () => {
    const me = await a.signUp();
    await link(me);
    await enableTotp(a, me);
    const [bare, withPage, returnTo] = [
      await a.replica({ returnUrls }),
      await a.replica({ returnUrls, page: true }),
      `${APP}/other`,
    ];
    expect(await start(bare, { returnTo })).toMatch(
      /other\?error=validation_failed&error_description=[^&]*RETURN_URLS[^&]*$/,
    );
    expect(await start(withPage, { returnTo })).toMatch(
      `${PUBLIC_URL}/?returnTo=${encodeURIComponent(returnTo)}&error=two_factor_required`,
    );
    expect(await start(withPage, { returnTo: `${PUBLIC_URL}/?link=idp#security`, codeChallenge })).toMatch(
      '/?link=idp&code=',
    );
  });

  test.each(['javascript:alert(1)', 'https://*.example', '/done', 'https://a:b@app.example/'])(
    'cannot list %s',
    async (url) => {
      await expect(a.replica({ returnUrls: [url] })).rejects.toThrow('RETURN_URLS');
    },
  );
});

test('maxAge asks the provider for a new sign-in', async () => {
  expect((await begin({ maxAge: 0 })).authorization.searchParams.get('max_age')).toBe('0');
});

test('remember=false on the start link holds, also across a code and a second factor', async () => {
  const { jar, callback } = await begin({ remember: false });
  expect(lifetimesIn(await b.get(callback, { jar }))).toEqual(['browser', 'browser']);

  const { code } = await flow({ remember: false, codeChallenge });
  const exchanged = await a.post('/auth/social/exchange?useCookies=true', { code, codeVerifier });
  expect(lifetimesIn(exchanged)).toEqual(['browser', 'browser']);

  const totp = await enableTotp(a, { jar }, {});
  const halfway = await flow({ remember: false });
  const body = { code: halfway.code, twoFactorCode: totp.code(1) };
  expect(lifetimesIn(await a.post('/auth/social/exchange', body, halfway))).toEqual(['browser', 'browser']);
});

test('prompt and loginHint reach the provider as text, and add no parameter', async () => {
  const start = (query) => a.get(`/auth/social/idp?${new URLSearchParams(query)}`);
  const loginHint = 'ada+shop@example.com&redirect_uri=https://evil.example';
  const { searchParams } = new URL(
    (await start({ prompt: 'consent select_account', loginHint })).headers.location,
  );
  expect(searchParams.get('prompt')).toBe('consent select_account');
  expect(searchParams.get('login_hint')).toBe(loginHint);
  expect(searchParams.getAll('redirect_uri')).toEqual([`${PUBLIC_URL}/auth/social/idp/callback`]);
  expect((await start({})).headers.location).not.toMatch(/prompt|login_hint/);
  expect((await start({ prompt: 'login&a=b' })).body.errors).toMatchObject([{ field: 'prompt' }]);
  expect((await start({ loginHint: 'a'.repeat(321) })).body.errors).toMatchObject([{ field: 'loginHint' }]);
});

describe('a person in a browser', () => {
  const browse = (path, { jar = new Map(), host = 'auth.test', ...headers } = {}) =>
    a.get(path.replace(PUBLIC_URL, ''), { jar, headers: { accept: 'text/html,*/*', host, ...headers } });
  const linkIn = ({ text }) => /<a href="([^"]*)">Try again/.exec(text)[1].replaceAll(/&amp;|&#38;/g, '&');
  const returnTo = (url) => `returnTo=${encodeURIComponent(url)}`;

  test('who goes back into a sign-in gets a page, whose link leads to the same end', async () => {
    const jar = new Map();
    const signIn = async (start) => {
      const { pathname, search } = await provider.visit((await browse(start, { jar })).headers.location);
      expect((await browse(pathname + search, { jar })).headers.location).toBe(`${APP}/done`);
      return pathname + search;
    };
    const callback = await signIn(`/auth/social/idp?${returnTo(`${APP}/done`)}&remember=false&loginHint=ada`);
    const page = await browse(callback, { jar });
    expect(page).toMatchObject({ status: 400, headers: { 'content-type': 'text/html; charset=utf-8' } });
    expect(page.text).toContain('was already used');
    expect(linkIn(page)).toBe(`${PUBLIC_URL}/auth/social/idp?${returnTo(`${APP}/done`)}&remember=false`);
    await signIn(linkIn(page));
  });

  test.each([
    ['/auth/social/idp/callback?state=x', 400],
    [`/auth/social/idp?${returnTo('https://evil.example/"><script>')}`, 400],
    ['/auth/social/idp?maxAge=never', 400],
    ['/auth/social/%3Cscript%3E', 404],
    ['/auth/social/%3Cscript%3E/callback', 404],
  ])('who opens %s gets a page that leads to the frontend', async (path, status) => {
    const page = await browse(path);
    expect(page.status).toBe(status);
    expect(page.text).not.toContain('<script');
    expect(linkIn(page)).toBe(APP);
  });

  test('is led to the built-in page where that is on', async () => {
    const withPage = await a.replica({ page: true });
    const page = await withPage.get('/auth/social/idp/callback', { headers: { accept: 'text/html' } });
    expect(linkIn(page)).toBe(`${PUBLIC_URL}/`);
  });

  test('who starts at another host name is moved once, with a returnTo of that host', async () => {
    const [jar, host] = [new Map(), '127.0.0.1:3000'];
    const { location } = (await browse(`/auth/social/idp?${returnTo(`http://${host}/?a=1`)}`, { jar, host }))
      .headers;
    expect(location).toBe(`${PUBLIC_URL}/auth/social/idp?${returnTo(`${PUBLIC_URL}/?a=1`)}&moved=1`);
    expect(jar.size).toBe(0);
    // A proxy that rewrites Host must not cause a loop.
    expect((await browse(location, { host })).headers.location).toContain(provider.url);
    const proxied = await browse('/auth/social/idp', { host, 'x-forwarded-host': 'auth.test' });
    expect(proxied.headers.location).toContain(provider.url);
  });

  test('is not sent to a host that a header names', async () => {
    const start = `/auth/social/idp?${returnTo('http://evil.example//evil.example')}`;
    const { location } = (await browse(start, { host: 'evil.example' })).headers;
    expect(new URL(location).origin).toBe(PUBLIC_URL);
    expect(new URL(new URL(location).searchParams.get('returnTo')).origin).toBe(PUBLIC_URL);
  });
});
