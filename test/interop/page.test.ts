import { gzipSync } from 'node:zlib';
import {
  click,
  expectAccessible,
  newProfile,
  open,
  region,
  see,
  seeHeading,
  signIn,
  startBrowser,
  submit,
} from '../support/browser.ts';
import { PASSWORD, standIn } from '../support/http.ts';
import { startMailbox } from '../support/mailbox.ts';
import { CLIENT, startProvider } from '../support/oidc-provider.ts';
import { freePort } from '../support/ports.ts';
import { MINUTE, startServer } from '../support/server.ts';
import { codeAt, enableTotp } from '../support/totp.ts';

const NEW_PASSWORD = 'a longer and newer phrase';
const MARKUP = '<img src=x onerror=alert(1)>';

describe.each(['', '/id'])('under the prefix "%s"', (under) => {
  let browser, server, mailbox, provider, app;
  beforeAll(async () => {
    const port = await freePort();
    [browser, mailbox] = [await startBrowser(), await startMailbox()];
    provider = await startProvider([`http://127.0.0.1:${port}${under}/auth/social/acme/callback`]);
    app = await standIn(() => ({
      text: '<link rel=icon href=data:,>The app',
      headers: { 'content-type': 'text/html' },
    }));
    server = await startServer({
      port,
      under,
      page: true,
      smtpUrl: mailbox.url,
      corsOrigins: [app.url],
      oidcProviders: [{ name: 'acme', issuer: provider.url, ...CLIENT }],
    });
  });
  beforeEach(() => server.clock.advance(Date.now() - server.clock.now()));

  const visit = async (path = '') => open(await newProfile(browser), server.url + path);

  async function signedIn(username, tab = '') {
    const page = await visit(`/#${tab}`);
    await signIn(page, username);
    await seeHeading(page, username);
    return page;
  }

  test('a newcomer registers by keyboard, sees errors beside their fields, calls a guarded route, and signs out', async () => {
    const page = await (await newProfile(browser)).newPage();
    const printed = [];
    page.on('console', (message) => printed.push(message.text()));
    await page.goto(server.url);
    await seeHeading(page, 'Sign in');
    expect(printed).toEqual([]);
    await expectAccessible(page);
    await click(page, 'Create an account');
    await page.keyboard.type('ada');
    for (const key of ['Tab', 'Tab']) await page.keyboard.press(key);
    await page.keyboard.type('password\n');
    await see(page, 'Password is too common');
    expect(
      await page.evaluate(
        '(({ autocomplete, ariaInvalid, nextSibling }) => [autocomplete, ariaInvalid, nextSibling.textContent].join())(document.activeElement)',
      ),
    ).toMatch(/^new-password,true,Password is too common/);
    await expectAccessible(page);
    await page.keyboard.type(' that nobody guesses\n');

    await click(page, 'GET /auth/verify');
    await see(page, '"preferred_username": "ada"');
    await expectAccessible(page);
    expect(await page.evaluate('document.cookie + localStorage.length')).toBe('0');
    server.clock.advance(20 * MINUTE);
    await page.reload();
    await seeHeading(page, 'ada');
    await click(page, 'Sign out');
    await signIn(page, 'ada', 'wrong');
    await see(page.getByRole('alert'), 'The username or password is wrong.');
  });

  test('links in mail confirm the address and reset the password', async () => {
    const { username, email } = await server.register({ email: 'links@example.com' });
    const page = await visit();
    await page.goto((await mailbox.take(email)).link);
    await seeHeading(page, 'Confirm your email');
    expect(page.url()).not.toContain('token');
    await page.reload();
    await click(page, 'Confirm my address');
    await seeHeading(page, 'Address confirmed');
    expect((await server.users.findByName(username)).emailVerified).toBe(true);

    await page.getByRole('link', { name: 'Continue' }).click();
    await click(page, 'Forgot password?');
    await submit(page, { Email: email }, 'Send the link');
    await see(page, 'a link is on its way');
    const { link } = await mailbox.take(email);
    await page.goto(link);
    await seeHeading(page, 'Choose a new password');
    await expectAccessible(page);
    await submit(page, { 'New password': NEW_PASSWORD }, 'Set password');
    await seeHeading(page, 'Password changed');
    expect((await server.login(username, NEW_PASSWORD)).outcome).toBe('200');
    await page.goto(link);
    await submit(page, { 'New password': NEW_PASSWORD }, 'Set password');
    await see(page, 'expired or was already used');
  });

  test('a user changes password and name, and deletes the account', async () => {
    const { id, username } = await server.register();
    const page = await signedIn(username, 'security');
    await click(region(page, 'Two-factor authentication'), 'Set up…');
    await click(region(page, 'Password'), 'Change…');
    await region(page, 'Two-factor authentication')
      .getByLabel('Current password')
      .waitFor({ state: 'detached' });
    expect(await page.getByLabel('Current password').count()).toBe(1);
    await submit(
      region(page, 'Password'),
      { 'Current password': 'wrong', 'New password': NEW_PASSWORD },
      'Change password',
    );
    await see(page, 'The current password is wrong.');
    await expectAccessible(page);
    await submit(region(page, 'Password'), { 'Current password': PASSWORD }, 'Change password');
    await see(page, 'Your password is changed');
    await click(region(page, 'Username and email'), 'Change…');
    expect(await page.getByLabel('Current password').count()).toBe(1);
    await submit(
      region(page, 'Username and email'),
      { Username: 'renamed', Email: 'renamed@example.com', 'Current password': NEW_PASSWORD },
      'Save',
    );
    await see(page, 'open the link that we mailed');
    await seeHeading(page, 'renamed');
    await click(page, 'Delete account…');
    await submit(
      region(page, 'Delete account'),
      { 'Current password': NEW_PASSWORD },
      'Delete my account for good',
    );
    await seeHeading(page, 'Sign in');
    expect(await server.users.findById(id)).toBeNull();
  });

  test('a user sets up an authenticator app, signs in with it, and turns it off', async () => {
    const { username } = await server.register();
    const page = await signedIn(username, 'security');
    const card = region(page, 'Two-factor authentication');
    await click(card, 'Set up…');
    await submit(card, { 'Current password': PASSWORD }, 'Set up');
    await card.getByRole('img', { name: /QR code/ }).waitFor();
    await expectAccessible(page);
    const secret = (await card.locator('code').textContent()).replaceAll(' ', '');
    await submit(card, { Code: codeAt(secret, server.clock.now()) }, 'Turn on');
    await see(card, 'Keep these recovery codes');
    const recoveryCodes = await card.locator('li').allTextContents();
    expect(recoveryCodes).toHaveLength(10);
    await expectAccessible(page);

    await click(page, 'Sign out');
    await signIn(page, username);
    await submit(page, { Code: codeAt(secret, 0) }, 'Continue');
    await see(page, 'wrong or was already used');
    await expectAccessible(page);
    await submit(page, { Code: codeAt(secret, server.clock.now() + 30_000) }, 'Continue');
    await click(card, 'Turn off…');
    await submit(card, { 'Current password': PASSWORD, Code: recoveryCodes[0] }, 'Turn off');
    await card.getByRole('button', { name: 'Set up' }).waitFor();
  });

  test('devices are signed out, and markup in a name or user agent stays text', async () => {
    await server.register({ username: MARKUP });
    const { accessToken } = (
      await server.login(MARKUP, PASSWORD, { headers: { 'user-agent': `${MARKUP}!` } })
    ).body;
    const page = await signedIn(MARKUP);
    await see(region(page, 'Devices'), `${MARKUP}!`);
    expect(await page.locator('img').count()).toBe(0);
    await click(page, `Sign out ${MARKUP}!`);
    await page.getByText(`${MARKUP}!`).waitFor({ state: 'detached' });
    expect(await server.verify(accessToken)).toBe('401 token_revoked');
    expect(await page.getByRole('link', { name: 'Admin' }).count()).toBe(0);
  });

  test('an admin searches, gives roles, disables, and reads the audit log', async () => {
    const { id } = await server.register({ username: `find ${MARKUP}` });
    const page = await signedIn((await server.signUpAdmin()).user.username, 'admin');
    await page.getByRole('searchbox').fill('FIND');
    await click(page, 'Search');
    await page.locator('summary').nth(1).waitFor({ state: 'detached' });
    await page.locator('summary').click();
    await submit(page, { Roles: 'editor, viewer' }, 'Save roles');
    await see(page, 'Saved.');
    await click(page, 'Disable');
    await see(page.locator('summary'), 'Disabled');
    expect(await server.users.findById(id)).toMatchObject({ roles: ['editor', 'viewer'], disabled: true });
    await click(page, 'Reload');
    await see(region(page, 'Audit log'), `user updated find ${MARKUP}`);
    await expectAccessible(page);
  });

  test('an admin whose sign-in is old gives the password, and a lockdown clears an erased address', async () => {
    const { id, email } = await server.register({ email: 'intruder@example.com' });
    const page = await signedIn((await server.signUpAdmin()).user.username, 'admin');
    server.clock.advance(6 * MINUTE);
    await submit(page, { 'Start of a name or email, or an id': id }, 'Search');
    await page.locator('details').nth(1).waitFor({ state: 'detached' });
    await page.locator('summary').click();
    await click(page, 'Lock down…');
    await submit(page, { "The owner's email": '' }, 'Lock down');

    const dialog = page.getByRole('dialog', { name: 'Confirm that it is you' });
    await click(dialog, 'Cancel');
    await dialog.waitFor({ state: 'detached' });
    expect(await page.getByRole('alert').count()).toBe(0);
    await click(page, 'Lock down');
    await submit(dialog, { 'Current password': 'wrong' }, 'Continue');
    await see(dialog, 'The current password is wrong.');
    await expectAccessible(page);
    expect((await server.users.findById(id)).email).toBe(email);
    await submit(dialog, { 'Current password': PASSWORD }, 'Continue');
    await see(page.locator('details'), 'Locked down');
    expect((await server.users.findById(id)).email).toBeNull();
  });

  test('an admin invites someone, who chooses a password', async () => {
    const page = await signedIn((await server.signUpAdmin()).user.username, 'admin');
    await click(page, 'Invite a user…');
    await submit(page, { Email: 'invited@example.com', Roles: 'editor' }, 'Send the invitation');
    await see(page, 'The invitation is on its way');
    const guest = await open(await newProfile(browser), (await mailbox.take('invited@example.com')).link);
    await submit(guest, { 'New password': NEW_PASSWORD }, 'Set password');
    await seeHeading(guest, 'Your account is ready');
    expect((await server.signIn('invited@example.com', NEW_PASSWORD)).user.roles).toEqual(['editor']);
  });

  test('a provider signs in, is linked, and does not skip the second factor', async () => {
    provider.person = null;
    const page = await visit();
    await click(page, 'Continue with Acme');
    await see(page, 'The sign-in was cancelled');
    provider.person = { sub: 'fresh', name: 'Fresh Face' };
    await click(page, 'Continue with Acme');
    await seeHeading(page, 'Fresh.Face');
    await click(page, 'Sign out');

    provider.person = { sub: 'linked' };
    const me = await server.signUp();
    await signIn(page, me.user.username);
    await page.getByRole('link', { name: 'Security' }).click();
    await click(page, 'Link Acme');
    await seeHeading(page, 'Link Acme');
    await expectAccessible(page);
    await submit(page, { 'Current password': PASSWORD }, 'Link Acme');
    await see(page, 'Acme is linked.');
    await click(page, 'Sign out');
    await seeHeading(page, 'Sign in');
    const { code } = await enableTotp(server, me);
    await click(page, 'Continue with Acme');
    await see(page, 'Ask an administrator to lock the account down');
    await submit(page, { Code: code() }, 'Continue');
    await seeHeading(page, me.user.username);
  });

  async function linkAcme(page, sub) {
    provider.person = { sub };
    await click(page, 'Link Acme');
    await seeHeading(page, 'Link Acme');
    await submit(page, { 'Current password': PASSWORD }, 'Link Acme');
    await see(page, 'Acme is linked.');
  }

  test('a reset can remove the other sign-in methods, and an admin can remove one or all', async () => {
    const { id, username, email } = await server.register({ email: 'invaded@example.com' });
    await server.post('/auth/email/verify', { token: (await mailbox.take(email)).token });
    await linkAcme(await signedIn(username, 'security'), 'intruder');

    const boss = await signedIn((await server.signUpAdmin()).user.username, 'admin');
    const ways = boss.locator('details', { hasText: email });
    await submit(boss, { 'Start of a name or email, or an id': id }, 'Search');
    await boss.locator('details').nth(1).waitFor({ state: 'detached' });
    await ways.locator('summary').click();
    await ways.getByRole('button', { name: 'Remove Acme' }).waitFor();
    await expectAccessible(boss);

    await server.post('/auth/password/forgot', { email });
    const page = await open(await newProfile(browser), (await mailbox.take(email, /^Reset/)).link);
    await page.getByLabel('Someone else may have been in my account').check();
    await expectAccessible(page);
    await submit(page, { 'New password': NEW_PASSWORD }, 'Set password');
    await seeHeading(page, 'Password changed');

    await click(ways, 'Remove Password');
    await see(ways, 'None.');
    await click(ways, 'Lock down…');
    await click(ways, 'Lock down');
    await see(ways, 'Locked down');
  });

  test('it says why a role is missing, until the second factor is on', async () => {
    const strict = await startServer({ page: true, requireMfaFor: ['admin'] });
    const page = await open(await newProfile(browser), `${strict.url}/#security`);
    await signIn(page, (await strict.signUpAdmin()).user.username);
    await see(page, 'Your role admin needs two-factor authentication');
    expect(await page.getByRole('link', { name: 'Admin' }).count()).toBe(0);
    const section = region(page, 'Two-factor authentication');
    await click(section, 'Set up…');
    await submit(section, { 'Current password': PASSWORD }, 'Set up');
    const secret = (await section.locator('code').innerText()).replaceAll(' ', '');
    await submit(section, { Code: codeAt(secret, strict.clock.now()) }, 'Turn on');
    await click(section, 'I have saved them');
    await page.getByRole('link', { name: 'Admin' }).click();
    await see(page, 'totp enabled');
  });

  test('an account without a password signs in again for a change', async () => {
    provider.person = { sub: 'returning', name: 'Returning' };
    const page = await visit();
    await page.getByLabel('Keep me signed in').uncheck();
    await click(page, 'Continue with Acme');
    await page.getByRole('link', { name: 'Security' }).click();
    const asked = page.waitForRequest(/max_age=0/);
    await click(page, 'Sign in again with Acme');
    await asked;
    await click(page, 'Set…');
    await submit(page, { 'New password': NEW_PASSWORD }, 'Set password');
    await see(page, 'Your password is changed');
    // Signing in again keeps the first choice, which matters on a shared computer.
    const cookies = await page.context().cookies();
    expect(cookies.find(({ name }) => name === 'latchkey_refresh').expires).toBe(-1);
  });

  test('a user edits the profile', async () => {
    const page = await signedIn((await server.register({ profile: { name: MARKUP } })).username);
    await see(page, MARKUP);
    await click(page, 'Edit profile');
    await submit(page, { Name: 'Ada Lovelace', Language: '??' }, 'Save');
    await see(page, 'Language must be a language tag');
    await expectAccessible(page);
    await submit(page, { Language: '' }, 'Save');
    await page.getByRole('definition').getByText('Ada Lovelace').waitFor();
  });

  test('returnTo is followed only where it is safe, and not round and round', async () => {
    const { username } = await server.register();
    const page = await visit('/?returnTo=https://evil.test/&error=x&error_description=Call+555');
    await signIn(page, username);
    await seeHeading(page, username);
    await page.goto(`${server.url}/?returnTo=${app.url}/orders?a=1&b=2`);
    await page.waitForURL(`${app.url}/orders?a=1&b=2`);
    await page.clock.setFixedTime(Date.now() - 1000);
    await page.goto(`${server.url}/?returnTo=${encodeURIComponent(app.url)}`);
    await see(page, 'sent you back here');
  });

  test('it shows only what is switched on, and can be turned off', async () => {
    const plain = await startServer({
      page: true,
      registration: 'closed',
      disabledRoutes: ['sessions', 'totp'],
      appName: MARKUP,
    });
    await plain.users.create({ username: 'ada', password: PASSWORD });
    const page = await open(await newProfile(browser), plain.url);
    await see(page, MARKUP);
    expect((await page.getByRole('button').allTextContents()).join()).toBe('Sign in');
    await signIn(page, 'ada');
    await seeHeading(page, 'ada');
    expect((await page.locator('h2').allTextContents()).join()).toBe('Profile,Call a guarded route');
    const withoutDocs = await open(
      await newProfile(browser),
      (await plain.replica({ docs: false, publicUrl: undefined })).url,
    );
    await signIn(withoutDocs, 'ada');
    await seeHeading(withoutDocs, 'Profile');
    expect((await withoutDocs.locator('h2').allTextContents()).join()).toBe('Profile');
    expect((await (await plain.replica({ page: false })).get('/')).outcome).toBe('404 not_found');
  });

  test('it has a strict policy, loads nothing from elsewhere, and weighs under 50 KB', async () => {
    const page = await (await newProfile(browser)).newPage();
    const responses = [];
    page.on('response', (response) => responses.push(response));
    await page.goto(server.url);
    await seeHeading(page, 'Sign in');
    expect(responses.filter((response) => !response.url().startsWith(server.url))).toEqual([]);
    expect(responses[0].headers()['content-security-policy']).toMatch(
      /^default-src 'none'; script-src 'self'; style-src 'self';/,
    );
    const sizes = await Promise.all(
      responses.map(async (response) => gzipSync(await response.body()).length),
    );
    expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(50_000);
  });

  test('a login in Swagger UI authorizes the next call', async () => {
    const own = await startServer();
    const page = await open(await newProfile(browser), `${own.url}/docs`);
    const execute = async (operation) => {
      const block = page.locator(`[id$="-${operation}"]`);
      await block.locator('.opblock-summary-control').click();
      await click(block, 'Execute');
      return block.locator('.live-responses-table tbody').innerText();
    };
    expect(await execute('register')).toMatch(/^201/);
    expect(await execute('login')).toMatch(/^200/);
    expect(await execute('getMe')).toMatch(/^200[^]*"username": "ada"/);
  });
});
