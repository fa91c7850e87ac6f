import { buildSync } from 'esbuild';
import {
  click,
  expectAccessible,
  newProfile,
  open,
  see,
  seeHeading,
  signIn,
  startBrowser,
} from '../support/browser.ts';
import { examplesIn } from '../support/docs.ts';
import { PASSWORD, standIn } from '../support/http.ts';
import { CLIENT, startProvider } from '../support/oidc-provider.ts';
import { freePort } from '../support/ports.ts';
import { ROOT } from '../support/processes.ts';
import { logs, MINUTE, startServer } from '../support/server.ts';
import { gate } from '../support/wait.ts';

let browser, server, frontend, otherSite, script;
beforeAll(async () => {
  browser = await startBrowser();
  frontend = await standIn(({ path }) =>
    path === '/app.js'
      ? { text: script, headers: { 'content-type': 'text/javascript' } }
      : {
          text: '<link rel=icon href=data:,><body><script type=module src=/app.js></script>',
          headers: { 'content-type': 'text/html' },
        },
  );
  otherSite = frontend.url.replace('127.0.0.1', 'localhost');
  const port = await freePort();
  const provider = await startProvider([`http://127.0.0.1:${port}/auth/social/acme/callback`]);
  server = await startServer({
    port,
    logLevel: 'debug',
    page: true,
    corsOrigins: [frontend.url, otherSite],
    returnUrls: [`${otherSite}/`],
    oidcProviders: [{ name: 'acme', issuer: provider.url, ...CLIENT }],
  });
});
beforeEach(() => server.clock.advance(Date.now() - server.clock.now()));

function serve(contents) {
  script = buildSync({
    stdin: { contents, resolveDir: ROOT, loader: 'jsx' },
    jsx: 'automatic',
    alias: { 'latchkey-client': 'nest-latchkey/client' },
    bundle: true,
    format: 'esm',
    write: false,
  }).outputFiles[0].text;
}

function serveClient(options) {
  serve(
    `import { createAuthClient } from 'nest-latchkey/client'; window.auth = createAuthClient({ baseUrl: '${server.url}', ${options} });`,
  );
}

const logIn = (page, username) =>
  page.evaluate(`auth.login(${JSON.stringify({ username, password: PASSWORD })})`);

test.each(['cookie', 'bearer'])(
  'in %s mode, two tabs on another origin share one refresh across an expiry, and a logout',
  async (mode) => {
    serveClient(`mode: '${mode}'`);
    const [profile, url, user] = [
      await newProfile(browser),
      mode === 'cookie' ? frontend.url : otherSite,
      await server.register(),
    ];
    const first = await open(profile, url);
    expect(await first.evaluate('auth.restore()')).toBeNull();
    await logIn(first, user.username);
    const second = await open(profile, url);
    if (mode === 'bearer') await second.evaluate('auth.refresh()');
    expect(await second.evaluate('auth.restore()')).toEqual(user);

    server.clock.advance(16 * MINUTE);
    logs.length = 0;
    const burst = (page) =>
      page.evaluate('Promise.all([1, 2, 3].map(async () => (await auth.verify()).id)).then(String)');
    expect(await Promise.all([first, second].map(burst))).toEqual(
      Array(2).fill(Array(3).fill(user.id).join()),
    );
    expect(logs.filter(({ method, path }) => method === 'POST' && path === '/auth/refresh')).toHaveLength(1);
    expect(await first.evaluate('document.cookie + localStorage.length + sessionStorage.length')).toBe('00');

    await second.evaluate('void auth.subscribe((user) => (document.body.textContent = `now ${user}`))');
    await first.evaluate('auth.logout()');
    await see(second, 'now null');
    expect(await server.sql('SELECT 1 FROM latchkey.sessions WHERE user_id = $1', [user.id])).toEqual([]);
  },
);

test.each(['cookie', 'bearer'])(
  'in %s mode, another tab retries a refresh whose answer was lost, after the grace',
  async (mode) => {
    serveClient(`mode: '${mode}', storage: ${mode === 'bearer' ? 'localStorage' : 'undefined'}`);
    const [profile, user] = [await newProfile(browser), await server.register()];
    const first = await open(profile, frontend.url);
    await logIn(first, user.username);
    // The server gets the request, and the browser never gets its answer.
    const spent = gate();
    await first.route('**/auth/refresh', async (route) => {
      const headers = { cookie: (await route.request().allHeaders()).cookie ?? '', origin: frontend.url };
      spent.open(await server.post('/auth/refresh', route.request().postDataJSON(), { headers }));
    });
    await first.evaluate('void auth.refresh()');
    expect((await spent.opened).status).toBe(200);
    await first.close();

    server.clock.advance(16 * MINUTE);
    const second = await open(profile, frontend.url);
    expect(await second.evaluate('auth.restore()')).toEqual(user);
    expect((await second.evaluate('auth.verify()')).id).toBe(user.id);
    expect(await second.evaluate('Object.keys(localStorage).join()')).not.toContain('retry');
  },
);

test('a bearer session outlives a reload when told to use localStorage', async () => {
  serveClient("mode: 'bearer', storage: localStorage");
  const [page, user] = [await open(await newProfile(browser), otherSite), await server.register()];
  await logIn(page, user.username);
  await page.reload();
  expect(await page.evaluate('auth.restore()')).toEqual(user);
});

test('a Bearer app signs in through a provider', async () => {
  serveClient("mode: 'bearer'");
  const page = await open(await newProfile(browser), otherSite);
  await page.goto(await page.evaluate("auth.socialUrl('acme', { returnTo: location.href })"));
  const user = await page.evaluate(
    "auth.finishSocial({ code: new URLSearchParams(location.search).get('code') })",
  );
  expect(await page.evaluate('auth.verify()')).toMatchObject({ id: user.id, claims: { amr: ['fed'] } });
});

test("another site's form can neither sign the user out nor in", async () => {
  serveClient('');
  const [profile, user, attacker] = [
    await newProfile(browser),
    await server.register(),
    await server.register(),
  ];
  const app = await open(profile, frontend.url);
  await logIn(app, user.username);
  const sibling = await standIn(({ query }) => ({
    headers: { 'content-type': 'text/html' },
    text: `<link rel=icon href=data:,><form method=post action="${server.url}${query.get('to')}"><input name=username value=${attacker.username}><input name=password value="${PASSWORD}"><button>Win</button></form>`,
  }));
  // Another port is the same site, so SameSite lets the cookies through and only our rule stands in the way.
  for (const [site, to] of [
    [sibling.url, '/auth/logout'],
    [sibling.url.replace('127.0.0.1', 'evil.test'), '/auth/login?useCookies=true'],
  ]) {
    const page = await open(profile, `${site}/?to=${encodeURIComponent(to)}`);
    await click(page, 'Win');
    await see(page, 'csrf_rejected');
  }
  expect((await app.evaluate('auth.verify()')).id).toBe(user.id);
});

test("the manual's React example shows a wrong password, and signs in and out", async () => {
  const [example] = examplesIn('docs/browser.md', 'jsx');
  serve(
    `${example.replace('http://localhost:3000', server.url)}\nimport { createRoot } from 'react-dom/client'; createRoot(document.body).render(<Account />);`,
  );
  const [page, { username }] = [await open(await newProfile(browser), frontend.url), await server.register()];
  const submit = async (password) => {
    await page.locator('[name=username]').fill(username);
    await page.locator('[name=password]').fill(password);
    await click(page, 'Sign in');
  };
  await submit('wrong');
  await page.getByRole('alert').waitFor();
  await submit(PASSWORD);
  await click(page, `Sign out ${username}`);
  await see(page, 'Sign in');
  expect(await server.auditOf((await server.users.findByName(username)).id)).toContain('logout');
});

test('restore finds cookies that came or changed behind the client', async () => {
  serveClient('');
  const page = await open(await newProfile(browser), frontend.url);
  expect(await page.evaluate('auth.restore()')).toBeNull();
  for (const user of [await server.register(), await server.register()]) {
    await page.request.post(`${server.url}/auth/login?useCookies=true`, {
      data: { username: user.username, password: PASSWORD },
    });
    expect(await page.evaluate('auth.restore()')).toEqual(user);
    server.clock.advance(MINUTE);
  }
});

test('a social sign-in that starts at another host name works, and going back into it shows a page', async () => {
  const page = await newProfile(browser).then((profile) => profile.newPage());
  const callback = page.waitForRequest(/acme\/callback/);
  await page.goto(server.url.replace('127.0.0.1', 'localhost'));
  await click(page, 'Continue with Acme');
  await see(page, 'Sign out');
  expect(page.url()).toBe(`${server.url}/`);

  await page.goto((await callback).url());
  await seeHeading(page, 'The sign-in did not finish');
  await expectAccessible(page);
  await page.getByRole('link', { name: 'Try again' }).click();
  await see(page, 'Sign out');
});

test.each([
  ['a password', async (page) => signIn(page, (await server.register()).username)],
  ['a provider', (page) => click(page, 'Continue with Acme')],
])(
  "the page's checkbox decides whether the cookies of a sign-in with %s outlive the browser",
  async (_, finish) => {
    for (const remember of [true, false]) {
      const profile = await newProfile(browser);
      const page = await open(profile, server.url);
      if (!remember) await page.getByLabel('Keep me signed in').uncheck();
      await finish(page);
      await see(page, 'Sign out');
      const tokens = (await profile.cookies()).filter(({ name }) => /^latchkey_(access|refresh)$/.test(name));
      expect(tokens.map(({ expires }) => expires > 0)).toEqual([remember, remember]);
    }
  },
);

test("partitioned cookies work in another site's frame, and only there", async () => {
  // Chromium takes Secure cookies from loopback over plain http.
  const framed = await server.replica({ publicUrl: 'https://auth.example.com', cookiePartitioned: true });
  serve(
    `import { createAuthClient } from 'latchkey-client'; window.auth = createAuthClient({ baseUrl: '${framed.url}' });`,
  );
  const portal = await standIn(() => ({
    headers: { 'content-type': 'text/html' },
    text: `<link rel=icon href=data:,><iframe src="${frontend.url}"></iframe>`,
  }));
  const [profile, user] = [await newProfile(browser), await server.register()];
  const [, frame] = (await open(profile, portal.url.replace('127.0.0.1', 'localhost'))).frames();
  await logIn(frame, user.username);
  server.clock.advance(16 * MINUTE);
  expect(await frame.evaluate('auth.restore()')).toEqual(user);
  expect(await (await open(profile, frontend.url)).evaluate('auth.restore()')).toBeNull();
  await frame.evaluate('auth.logout()');
  expect(await profile.cookies()).toEqual([]);
});
