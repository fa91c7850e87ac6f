// The packed client, in the example app, in a browser.
import { once } from 'node:events';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { click, newProfile, open, see, seeHeading, signIn, startBrowser } from '../support/browser.ts';
import { temporaryFolder } from '../support/cleanup.ts';
import { query } from '../support/database.ts';
import { examplesIn, readProjectFile } from '../support/docs.ts';
import { apiAt } from '../support/http.ts';
import { INSTALL_TIME, projectWith } from '../support/packing.ts';
import { freePort } from '../support/ports.ts';
import { environment, launch, ROOT } from '../support/processes.ts';
import { mustRun } from '../support/programs.ts';
import { MINUTE } from '../support/server.ts';
import { eventually } from '../support/wait.ts';

const { version } = JSON.parse(readProjectFile('package.json'));
const TARBALL = `latchkey-client-${version}.tgz`;
const MOVABLE_CLOCK = `
  const { now } = Date;
  let offset = 0;
  Date.now = () => now() + offset;
  process.on('message', (time) => process.send((offset += time)));`;

let root;
beforeAll(async () => {
  // A copy of what the script reads, so that nothing is written into the working tree.
  root = temporaryFolder();
  await mustRun(`cp -r package.json LICENSE scripts dist ${root}`, ROOT);
  await mustRun('npm run pack:client --ignore-scripts', root);
});

test('the client installs alone, and loads as ESM and as CommonJS with its types', async () => {
  const cwd = await projectWith(join(root, TARBALL));
  expect(readdirSync(join(cwd, 'node_modules'))).toEqual(['.package-lock.json', 'latchkey-client']);
  const print = 'console.log(Object.keys(client).sort().join())';
  for (const command of [
    `node --input-type=module -e "import * as client from 'latchkey-client'; ${print}"`,
    `node --no-experimental-require-module -e "const client = require('latchkey-client'); ${print}"`,
  ])
    expect(await mustRun(command, cwd)).toBe('AuthClientError,createAuthClient,readSession\n');
  await mustRun(`${ROOT}node_modules/.bin/publint run ${join(root, TARBALL)} --strict`, cwd);
  expect(await mustRun(`${ROOT}node_modules/.bin/attw ${join(root, TARBALL)}`, cwd)).toContain('No problems');
});

test("the manual's Next.js files are the example's", () => {
  expect(examplesIn('docs/frontends.md', 'ts')).toEqual([readProjectFile('examples/next-app/proxy.ts')]);
  expect(examplesIn('docs/frontends.md', 'tsx')).toEqual([
    readProjectFile('examples/next-app/app/orders/page.tsx'),
  ]);
});

describe('the example', () => {
  let api, apiProcess, env, url, browser;

  async function startOrdersApi() {
    const args = [
      `--import=data:text/javascript,${encodeURIComponent(MOVABLE_CLOCK)}`,
      `${ROOT}examples/dist/orders-api/src/main.js`,
    ];
    apiProcess = launch(process.execPath, args, { env, stdio: ['pipe', 'pipe', 'pipe', 'ipc'] });
    await eventually(() => apiProcess.hasEnded || api.get('/health'), 60_000);
    if (apiProcess.hasEnded) throw new Error(apiProcess.stderr + apiProcess.stdout);
  }

  async function letTokensExpire() {
    apiProcess.child.send(16 * MINUTE);
    await once(apiProcess.child, 'message');
  }

  beforeAll(async () => {
    const [apiPort, port] = [await freePort(), await freePort()];
    [api, url] = [apiAt(`http://127.0.0.1:${apiPort}`), `http://127.0.0.1:${port}`];
    const nextEnv = { API_URL: api.url, NEXT_TELEMETRY_DISABLED: '1' };
    const cwd = join(root, 'examples/next-app');
    await mustRun(
      `git ls-files -z --cached --others --exclude-standard examples/next-app | xargs -0 cp --parents -t ${root}`,
      ROOT,
    );

    // The React example of the manual must get through the same build, which renders it on the server.
    mkdirSync(join(cwd, 'app/account'));
    writeFileSync(
      join(cwd, 'app/account/page.jsx'),
      `${examplesIn('docs/browser.md', 'jsx')[0]}export default Account;`,
    );
    const [commands] = examplesIn('examples/README.md', 'sh');
    await mustRun(commands.slice(commands.indexOf('cd '), commands.indexOf('npm start')), root, nextEnv);

    await mustRun(`${ROOT}node_modules/.bin/tsc -p examples`, ROOT);
    env = await environment({ HOST: '127.0.0.1', PORT: apiPort, PUBLIC_URL: api.url });
    await startOrdersApi();
    launch(process.execPath, ['node_modules/next/dist/bin/next', 'start', '-H', '127.0.0.1', '-p', port], {
      cwd,
      env: nextEnv,
    });
    await eventually(() => apiAt(url).get('/'), 60_000);
    browser = await startBrowser();
  }, INSTALL_TIME);

  async function signedIn(prepare = (page) => page) {
    const me = await api.signUp();
    await api.post('/orders', { item: 'tea' }, me);
    const profile = await newProfile(browser);
    const page = await open(profile, `${url}/orders`);
    await page.waitForLoadState('networkidle');
    await prepare(page, me.user);
    await signIn(page, me.user.username);
    const seeOrders = (tab = page) => seeHeading(tab, `Orders of ${me.user.username}`);
    await seeOrders();
    return { ...me, profile, page, seeOrders };
  }

  const eventsOf = async ({ id }) =>
    (
      await query(env.DATABASE_URL, 'SELECT type FROM latchkey.audit_events WHERE user_id = $1 ORDER BY id', [
        id,
      ])
    ).map(({ type }) => type);

  test('shows a wrong password, signs in, stays signed in across expiries, and signs out', async () => {
    const { user, profile, page, seeOrders } = await signedIn(async (form, { username }) => {
      await signIn(form, username, 'wrong');
      await form.locator('form [role=alert]').waitFor();
      expect(await form.getByLabel('Username or email').inputValue()).toBe(username);
    });
    await see(page, 'tea');

    await letTokensExpire();
    expect((await page.reload()).status()).toBe(200);
    await seeOrders();

    await letTokensExpire();
    const tabs = await Promise.all([1, 2, 3].map(() => open(profile, `${url}/orders`)));
    await Promise.all(tabs.map(seeOrders));

    // The home page prefetches the orders, and the click then navigates without a page load.
    await page.goto(url);
    await letTokensExpire();
    await page.getByRole('link', { name: 'Your orders' }).click();
    await seeOrders();
    const tokens = (await profile.cookies()).map(({ value }) => value);
    expect(tokens).toHaveLength(2);
    for (const token of tokens)
      expect((await tabs[0].content()) + (await page.content())).not.toContain(token);

    await letTokensExpire();
    await click(page, 'Sign out');
    await seeHeading(page, 'Sign in');
    await tabs[0].reload();
    await seeHeading(tabs[0], 'Sign in');
    expect(await eventsOf(user)).toEqual(['registered', 'login', 'login_failed', 'login', 'logout']);
  });

  test('keeps cookies that end with the browser, and an outage is an error that signs nobody out', async () => {
    const { profile, page, seeOrders } = await signedIn((form) =>
      form.getByLabel('Keep me signed in').uncheck(),
    );
    await letTokensExpire();
    await page.reload();
    await seeOrders();
    expect((await profile.cookies()).map(({ expires }) => expires)).toEqual([-1, -1]);

    await apiProcess.kill();
    expect((await profile.request.get(`${url}/orders`, { maxRedirects: 0 })).status()).toBe(500);
    await startOrdersApi();
    await page.reload();
    await seeOrders();
  });
});
