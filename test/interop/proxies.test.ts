import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { newProfile, open, see, signIn, startBrowser } from '../support/browser.ts';
import { temporaryFile, temporaryFolder } from '../support/cleanup.ts';
import { connect, createDatabase, query, waitingForLocks } from '../support/database.ts';
import { examplesIn, readProjectFile } from '../support/docs.ts';
import { apiAt, from, PASSWORD, send, standIn, tally } from '../support/http.ts';
import { freePort } from '../support/ports.ts';
import { environment, latchkey, launch, ROOT, spawnServer } from '../support/processes.ts';
import { onPath, startCaddy, startNginx } from '../support/programs.ts';
import { DAY, MINUTE, startServer } from '../support/server.ts';
import { eventually, inParallel } from '../support/wait.ts';

const CORS = {
  'access-control-allow-origin': 'https://shop.example',
  'access-control-allow-methods': 'POST, PUT',
  'access-control-allow-headers': 'authorization',
  'access-control-allow-credentials': 'true',
  'access-control-max-age': '600',
};
const hostOf = ({ url }) => new URL(url).host;

async function protectedApp(language, start, options = () => ({})) {
  const port = await freePort();
  const server = await startServer(options(`http://127.0.0.1:${port}`));
  const headers = { ...CORS, 'x-of-the-app': 'private' };
  const app = await standIn(({ path, query: search }) => ({ json: `The app at ${path}?${search}`, headers }));
  const config = examplesIn('docs/forward-auth.md', language)[0]
    .replaceAll('127.0.0.1:3000', hostOf(server))
    .replace('127.0.0.1:4000', hostOf(app));
  return { server, app, proxy: apiAt(await start(config, port)) };
}

describe.each([
  ['nginx', startNginx],
  ['caddyfile', startCaddy],
])('forward-auth with the %s of the manual', (language, start) => {
  let server, app, proxy;
  beforeAll(async () => {
    ({ server, app, proxy } = await protectedApp(language, start));
  });

  test('lets a good token through until logout, and overwrites the X-Auth headers', async () => {
    const me = await server.signUp({ username: 'zoë' });
    const forged = {
      'x-auth-user-id': 'root',
      'x-auth-username': 'root',
      'x-auth-roles': 'admin',
      'x-auth-issuer': 'root',
      'x-auth-actor': 'root',
    };
    expect((await proxy.get('/orders', { headers: forged })).status).toBe(401);
    expect(app.requests).toEqual([]);
    expect(
      (await proxy.post('/orders?role=x', { item: 'tea' }, { token: me.token, headers: forged })).status,
    ).toBe(200);
    const [{ headers, text }] = app.requests;
    expect([text, ...Object.keys(forged).map((name) => headers[name] ?? '')]).toEqual([
      '{"item":"tea"}',
      me.user.id,
      'zo%C3%AB',
      ',',
      encodeURIComponent(server.url),
      '%20',
    ]);
    await server.post('/auth/logout', undefined, me);
    expect((await proxy.get('/orders', me)).status).toBe(401);
  });

  test("gives a preflight the app's CORS headers and nothing else of the app, and checks any other OPTIONS", async () => {
    const headers = {
      origin: 'https://shop.example',
      'x-auth-user-id': 'root',
      cookie: 'latchkey_refresh=r',
    };
    const preflight = {
      ...headers,
      'access-control-request-method': 'POST',
      'access-control-request-headers': 'authorization',
    };
    const answer = await send('OPTIONS', `${proxy.url}/orders?a=1`, { headers: preflight });
    expect([answer.status < 300, answer.text, answer.headers['x-of-the-app']]).toEqual([true, '', undefined]);
    expect(answer.headers).toMatchObject(CORS);
    const { method, path, headers: seen } = app.requests.at(-1);
    expect([
      method,
      path,
      seen.origin,
      seen['access-control-request-headers'],
      seen['x-auth-user-id'],
      seen.cookie,
    ]).toEqual(['OPTIONS', '/orders', 'https://shop.example', 'authorization', undefined, undefined]);
    for (const other of ['/_preflight', '/_verify', '//orders', '/a/../orders'])
      for (const verb of ['OPTIONS', 'GET'])
        expect((await send(verb, proxy.url + other, { headers: preflight })).text).not.toContain('The app');
    expect((await send('OPTIONS', `${proxy.url}/orders`, { headers })).status).toBe(401);
    expect(
      (await proxy.get('/orders', { headers: { ...preflight, 'x-forwarded-method': 'OPTIONS' } })).status,
    ).toBe(401);
  });

  test("keeps a browser signed in across expiries, with its form's data and beside the app's own Authorization", async () => {
    const [jar, { id, username }] = [new Map(), await server.register()];
    await server.post('/auth/login?useCookies=true', { username, password: PASSWORD }, { jar });
    const headers = { origin: proxy.url, authorization: 'Bearer of-the-app', accept: 'text/html' };
    for (let round = 0; round < 4; round++) {
      server.clock.advance(3 * DAY);
      for (const renewed of [/^latchkey_refresh=/, /^latchkey_access=/, /^$/]) {
        const answer = await proxy.post('/orders', { item: 'tea' }, { jar, headers });
        const { method, text, headers: seen } = app.requests.at(-1);
        expect([answer.status, method, text, seen['x-auth-user-id'], seen.authorization]).toEqual([
          200,
          'POST',
          '{"item":"tea"}',
          id,
          'Bearer of-the-app',
        ]);
        expect(String(answer.headers['set-cookie'] ?? '')).toMatch(renewed);
      }
    }
  });

  test('gives the app its own cookies, and none of ours', async () => {
    const me = await server.signUp();
    const cookiesSeen = async (...cookies) => {
      expect(
        (await proxy.get('/', { token: me.token, headers: { cookie: cookies.join('; ') } })).status,
      ).toBe(200);
      return (app.requests.at(-1).headers.cookie ?? '').split(/; ?/).filter(Boolean);
    };
    const ours = [
      'latchkey_access=a.b',
      'latchkey_refresh=r',
      '__Host-latchkey_refresh=r',
      '__Secure-latchkey_access=a',
    ];
    const own = ['theme=dark', `cart=${'x'.repeat(3000)}`, 'sid=1'];
    expect(await cookiesSeen(...ours)).toEqual([]);
    expect(await cookiesSeen(...own)).toEqual(own);
    await fc.assert(
      fc.asyncProperty(fc.shuffledSubarray([...ours, ...own], { minLength: 1 }), async (cookies) => {
        expect(await cookiesSeen(...cookies)).toEqual(cookies.filter((cookie) => own.includes(cookie)));
      }),
      { seed: 4002, numRuns: 40 },
    );
    expect((await cookiesSeen(...ours, ...own, ...ours)).join()).not.toContain('latchkey');
  });

  test('applies the CSRF rule to the original method', async () => {
    const cookie = `latchkey_access=${(await server.signUp()).token}`;
    const by = (origin) => ({ headers: { cookie, origin, 'x-forwarded-method': 'GET' } });
    const answers = [
      await proxy.get('/', by('https://evil.example')),
      await proxy.post('/', {}, by('https://evil.example')),
      await proxy.post('/', {}, by(proxy.url)),
    ];
    expect(answers.map(({ status }) => status)).toEqual([200, 403, 200]);
  });
});

test('behind nginx the built-in page is the login page, and renews an expired cookie', async () => {
  const { server, proxy } = await protectedApp('nginx', startNginx, (origin) => ({
    page: true,
    corsOrigins: [origin],
  }));
  const page = await open(await newProfile(await startBrowser()), `${proxy.url}/orders?a=1&b=2#total`);
  await signIn(page, (await server.register()).username);
  await see(page, 'The app at /orders?a=1&b=2');
  expect(page.url()).toBe(`${proxy.url}/orders?a=1&b=2#total`);
  server.clock.advance(20 * MINUTE);
  await page.clock.setFixedTime(server.clock.now());
  await page.goto(`${proxy.url}/later`);
  await see(page, 'The app at /later');
  expect(page.url()).toBe(`${proxy.url}/later`);
});

test("Compose's nginx spreads requests over replicas, believes no X-Forwarded-For, and logs no token", async () => {
  const a = await startServer({ trustProxy: ['127.0.0.1'] });
  const b = await a.replica();
  const log = temporaryFile('error.log', '');
  const config = `error_log stderr;\n${readProjectFile('deploy/nginx.conf')}`
    .replace('server replica:3000;', `server ${hostOf(a)}; server ${hostOf(b)};`)
    .replaceAll('error_log stderr', `error_log ${log}`);
  const proxy = apiAt(await startNginx(config, await freePort()));
  const { id, username } = await proxy.register();
  await a.users.update(id, { claims: { text: 'x'.repeat(2000) } });
  expect(
    (
      await proxy.post(
        '/auth/login?useCookies=true',
        { username, password: PASSWORD },
        { headers: { origin: proxy.url } },
      )
    ).outcome,
  ).toBe('200');
  expect(
    tally(await inParallel(12, (index) => proxy.login(username, 'wrong', from(`192.0.2.${index}`)))),
  ).toEqual({ '401 invalid_credentials': 10, '429 rate_limited': 2 });
  await a.stop();
  expect(tally(await inParallel(4, () => proxy.get('/health')))).toEqual({ 200: 4 });
  await b.stop();
  expect((await proxy.get('/reset-password?token=from-a-mail')).status).toBe(502);
  expect(readFileSync(log, 'utf8')).not.toContain('from-a-mail');
});

test('behind PgBouncer in transaction mode, replicas migrate, import, see a logout, and cancel what times out', async () => {
  const direct = new URL(await createDatabase('template0'));
  await query(direct.href, `ALTER DATABASE ${direct.pathname.slice(1)} SET DateStyle = 'SQL, DMY'`);
  const [folder, port] = [temporaryFolder(), await freePort()];
  chmodSync(folder, 0o755);
  const lines = [
    '[databases]',
    `* = host=127.0.0.1 port=${direct.port} user=${direct.username} password=${direct.password}`,
    '[pgbouncer]',
  ];
  lines.push(
    'listen_addr = 127.0.0.1',
    `listen_port = ${port}`,
    'unix_socket_dir =',
    'auth_type = any',
    'pool_mode = transaction',
    'default_pool_size = 4',
  );
  writeFileSync(join(folder, 'pgbouncer.ini'), lines.join('\n'));
  launch(onPath('pgbouncer'), ['pgbouncer.ini'], {
    cwd: folder,
    ...(process.getuid() === 0 && { uid: 65534, gid: 65534 }),
  });
  const env = await environment({ DATABASE_URL: direct.href.replace(`:${direct.port}/`, `:${port}/`) });
  await eventually(() => query(env.DATABASE_URL, 'SELECT 1'));

  const [a, b] = await inParallel(2, () => spawnServer(env));
  expect((await latchkey(['doctor'], env)).stdout).toMatch(/^warning +notify/m);
  expect(
    (await latchkey(['users', 'import', `${ROOT}test/fixtures/import/identity-psql.csv`], env)).code,
  ).toBe(0);
  for (let round = 0; round < 5; round++) {
    const me = await a.signIn('alpha', 'Tr1cky-horse!');
    await b.warm(me.token);
    await a.post('/auth/logout', undefined, me);
    await eventually(async () => expect(await b.verify(me.token)).toBe('401 token_revoked'));
  }

  await (await connect(direct.href)).query('BEGIN; LOCK latchkey.users');
  expect((await a.login('alpha')).outcome).toBe('503 unavailable');
  await eventually(async () => expect(await waitingForLocks(direct.href)).toBe(0));
});
