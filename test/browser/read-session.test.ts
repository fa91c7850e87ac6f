import { readSession } from '../../dist/browser/client/index.js';
import { Database } from '../../dist/platform/database/database.js';
import { createKey } from '../support/api-keys.ts';
import { PASSWORD, standIn } from '../support/http.ts';
import { freePort } from '../support/ports.ts';
import { HOUR, MINUTE, startServer } from '../support/server.ts';
import { inParallel } from '../support/wait.ts';

const NOBODY = { principal: null, accessToken: null, setCookies: [] };

let server;
beforeAll(async () => {
  server = await startServer({ cookiePrefix: 'shop', apiKeys: true, trustProxy: ['127.0.0.1'] });
});

async function signedIn(more = {}) {
  const [jar, user] = [new Map(), await server.register()];
  await server.post(
    '/auth/login?useCookies=true',
    { username: user.username, password: PASSWORD, ...more },
    { jar },
  );
  return { jar, user };
}

function read(jar, { renew, baseUrl = server.url, ...headers } = {}) {
  const cookie = [...jar].map((pair) => pair.join('=')).join('; ');
  return readSession({ baseUrl, renew, headers: new Headers({ cookie, host: 'app.test', ...headers }) });
}

const jarOf = ({ setCookies }) => new Map(setCookies.map((cookie) => cookie.split(/[=;]/, 2)));

test("gives each of many parallel requests its own user and token, beside another project's cookies", async () => {
  const browsers = await inParallel(4, () => signedIn());
  const foreign = ['other_access', (await server.signUp()).token];
  const sessions = await Promise.all(browsers.map(({ jar }) => read([foreign, ...jar], { renew: true })));
  expect(sessions).toMatchObject(
    browsers.map(({ jar, user }) => ({
      principal: { id: user.id },
      accessToken: jar.get('shop_access'),
      setCookies: [],
    })),
  );
});

test('gives nobody for no cookie, a made-up one, and after a logout', async () => {
  const { jar } = await signedIn();
  await server.post('/auth/logout', {}, { jar: new Map(jar) });
  for (const cookies of [
    [],
    [
      ['shop_access', 'x'],
      ['shop_refresh', 'y'],
    ],
    jar,
  ])
    expect(await read(cookies, { renew: true })).toEqual(NOBODY);
});

test('spends the refresh token only with renew, and then gives both cookies', async () => {
  const { jar, user } = await signedIn({ remember: false });
  server.clock.advance(HOUR);
  expect(await read(jar)).toEqual(NOBODY);
  expect((await server.get('/auth/browser-session', { jar })).outcome).toBe('401 token_expired');

  const renewed = await read(jar, { renew: true, 'user-agent': 'A phone', 'x-forwarded-for': '203.0.113.7' });
  expect(renewed.principal.id).toBe(user.id);
  expect([...jarOf(renewed).keys()]).toEqual(['shop_access', 'shop_refresh']);
  expect(renewed.accessToken).toBe(jarOf(renewed).get('shop_access'));
  expect(renewed.setCookies.join()).not.toContain('Max-Age');
  const { items } = (await server.get('/auth/sessions', { token: renewed.accessToken })).body;
  expect(items).toMatchObject([{ userAgent: 'A phone', ip: '203.0.113.7' }]);
});

test('parallel renders, and a prefetch whose response is dropped, sign nobody out', async () => {
  const { user, ...browser } = await signedIn();
  for (let expiry = 0; expiry < 3; expiry++) {
    server.clock.advance(HOUR);
    // The page that is rendered behind the middleware sees the new cookies, although the browser never will.
    expect((await read(jarOf(await read(browser.jar, { renew: true })))).principal.id).toBe(user.id);
    server.clock.advance(HOUR);
    const renders = await inParallel(8, () => read(browser.jar, { renew: true }));
    expect(renders.map(({ principal }) => principal?.id)).toEqual(Array(8).fill(user.id));
    // A straggler arrives after the browser has used the new cookies.
    await read(jarOf(renders[0]), { renew: true });
    browser.jar = jarOf(await read(browser.jar, { renew: true }));
    expect((await read(browser.jar)).principal.id).toBe(user.id);
  }
});

test("the page's own refresh is no theft after a renewal whose response was dropped", async () => {
  const { jar } = await signedIn();
  server.clock.advance(HOUR);
  await read(jar, { renew: true });
  server.clock.advance(HOUR);
  expect((await server.post('/auth/refresh', { retryKey: 'k'.repeat(16) }, { jar })).outcome).toBe('200');
});

test('a copy of the old cookies is reuse once the browser has shown the new ones', async () => {
  const { jar: copy } = await signedIn();
  server.clock.advance(HOUR);
  const jar = jarOf(await read(copy, { renew: true }));
  expect((await read(jar, { renew: true })).setCookies).toEqual([]);
  server.clock.advance(MINUTE);
  expect((await server.post('/auth/refresh', {}, { jar: copy })).outcome).toBe('401 refresh_invalid');
  expect(await read(copy, { renew: true })).toEqual(NOBODY);
  expect(await read(jar, { renew: true })).toEqual(NOBODY);
});

test('a good token needs the database only to record that receipt, and passes without it', async () => {
  const browser = await signedIn();
  server.clock.advance(HOUR);
  const jar = jarOf(await read(browser.jar, { renew: true }));
  const database = server.app.get(Database);
  const { select } = database;
  let queries = 0;
  const countQueries = async (answer) => {
    queries = 0;
    database.select = (...args) => (queries++, answer(...args));
    for (let request = 0; request < 3; request++)
      expect((await read(jar, { renew: true })).principal.id).toBe(browser.user.id);
    database.select = select;
    return queries;
  };
  expect(await countQueries(() => Promise.reject(new Error('away')))).toBe(3);
  let fail;
  expect(await countQueries(() => new Promise((_, reject) => (fail = reject)))).toBe(1);
  fail(new Error('hung'));
  expect(await countQueries(select.bind(database))).toBe(1);
});

test.each([
  [{ origin: 'http://app.test', 'sec-fetch-site': 'same-origin' }, true],
  [{ origin: 'https://shop.test', 'x-forwarded-host': 'shop.test' }, true],
  [{ 'sec-fetch-site': 'cross-site' }, true],
  [{ origin: 'http://sibling.app.test', 'sec-fetch-site': 'same-site' }, false],
  [{ origin: 'null', 'sec-fetch-site': 'cross-site' }, false],
])('with %j, the cookies count and are renewed: %s', async (headers, counts) => {
  const { jar } = await signedIn();
  expect((await read(jar, headers)).principal !== null).toBe(counts);
  server.clock.advance(HOUR);
  expect((await read(jar, { renew: true, ...headers })).setCookies).toHaveLength(counts ? 2 : 0);
});

test('takes a Bearer header, but no API key that has scopes', async () => {
  const me = await server.signUp();
  const [plain, scoped] = [await createKey(server, me), await createKey(server, me, { scopes: ['orders'] })];
  for (const token of [me.token, plain.key])
    expect(await read([], { authorization: `Bearer ${token}` })).toMatchObject({
      principal: { id: me.user.id },
      accessToken: token,
    });
  expect(await read([], { authorization: `Bearer ${scoped.key}` })).toEqual(NOBODY);
});

test.each([
  ['a 503', { status: 503, json: { code: 'unavailable' } }],
  ["a proxy's 401", { status: 401, text: '<html>' }],
  ['a wrong baseUrl', { status: 404, json: { code: 'not_found' } }],
  ['a redirect', { status: 302, json: {}, headers: { location: '/elsewhere' } }],
  ["another server's 200", { json: { id: 'admin', claims: {} } }],
])('throws at %s, and has sent no cookie that is not a token', async (_, answer) => {
  const other = await standIn(() => answer);
  const jar = [
    ['cart', '1'],
    ['shop_access', 'a'],
    ['shop_refresh', 'r'],
  ];
  await expect(read(jar, { baseUrl: other.url })).rejects.toMatchObject({ name: 'AuthClientError' });
  expect(other.requests.map(({ headers }) => headers.cookie)).toEqual(['shop_access=a']);
});

test('throws if nothing answers, and at a relative baseUrl', async () => {
  const { jar } = await signedIn();
  await expect(read(jar, { baseUrl: `http://127.0.0.1:${await freePort()}` })).rejects.toThrow(
    'fetch failed',
  );
  await expect(read(jar, { baseUrl: '/api' })).rejects.toThrow('a whole URL');
});
