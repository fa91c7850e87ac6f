import { buildSync } from 'esbuild';
import { APPLE, startApple } from '../support/apple.ts';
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
import { examplesIn } from '../support/docs.ts';
import { PASSWORD, standIn } from '../support/http.ts';
import { startMailbox } from '../support/mailbox.ts';
import { freePort } from '../support/ports.ts';
import { ROOT } from '../support/processes.ts';
import { MINUTE, startServer } from '../support/server.ts';
import { enableTotp } from '../support/totp.ts';
import { eventually } from '../support/wait.ts';

let browser, server, mailbox, apple, home, frontend;
beforeAll(async () => {
  const port = await freePort();
  [browser, mailbox, home] = [await startBrowser(), await startMailbox(), `http://localhost:${port}`];
  const [{ text }] = buildSync({
    entryPoints: [`${ROOT}dist/browser/client/index.js`],
    bundle: true,
    globalName: 'client',
    write: false,
  }).outputFiles;
  const { url } = await standIn(() => ({
    text: `<link rel=icon href=data:,><script>${text}</script>`,
    headers: { 'content-type': 'text/html' },
  }));
  frontend = url.replace('127.0.0.1', 'localhost');
  server = await startServer({
    ...APPLE,
    port,
    publicUrl: home,
    corsOrigins: [frontend],
    page: true,
    passkeys: true,
    emailCodes: true,
    smtpUrl: mailbox.url,
  });
  apple = await startApple(server.clock);
});

/** A page with Chromium's virtual authenticator, whose user at first does not answer. */
async function withAuthenticator() {
  const context = await newProfile(browser);
  const page = await context.newPage();
  const devTools = await context.newCDPSession(page);
  await devTools.send('WebAuthn.enable');
  const options = {
    protocol: 'ctap2',
    transport: 'internal',
    hasResidentKey: true,
    hasUserVerification: true,
    isUserVerified: true,
    automaticPresenceSimulation: false,
  };
  const { authenticatorId } = await devTools.send('WebAuthn.addVirtualAuthenticator', { options });
  const set = (method, values) => devTools.send(`WebAuthn.${method}`, { authenticatorId, ...values });
  return {
    page,
    answers: (enabled) => set('setAutomaticPresenceSimulation', { enabled }),
    verifies: (isUserVerified) => set('setUserVerified', { isUserVerified }),
  };
}

const optionsAsked = (page) => page.waitForResponse(/auth\/passkeys\/options/);

test('a passkey is added, renamed, used by the button and by autofill, and removed, with cancelled prompts on the way', async () => {
  const me = await server.signUp();
  const { page, answers, verifies } = await withAuthenticator();
  await page.goto(`${home}/#security`);
  await expectAccessible(page);
  expect(await page.getByLabel('Username or email').getAttribute('autocomplete')).toBe('username webauthn');
  await signIn(page, me.user.username);
  const card = region(page, 'Passkeys');
  const add = () =>
    submit(card, { 'Name (optional)': '<b>Laptop</b>', 'Current password': PASSWORD }, 'Add a passkey');
  await click(card, 'Add…');
  await answers(true);
  await verifies(false);
  await add();
  await see(card, 'prompt was cancelled');
  await verifies(true);
  await add();
  await click(card, 'Edit <b>Laptop</b>');
  await submit(card, { Name: 'Desk' }, 'Rename');
  await see(card, 'Desk');
  await expectAccessible(page);
  await click(card, 'Add…');
  await add();
  await see(card, 'has a passkey for your account already');
  await enableTotp(server, me);

  await answers(false);
  await Promise.all([optionsAsked(page), page.reload()]);
  await verifies(false);
  await answers(true);
  await click(page, 'Sign in with a passkey');
  await see(page, 'prompt was cancelled');
  await verifies(true);
  await click(page, 'Sign in with a passkey');
  await see(card, 'Last used');

  // The virtual user picks the passkey as soon as the form offers it.
  await Promise.all([page.waitForResponse(/auth\/passkeys\/login/), click(page, 'Sign out')]);
  await click(card, 'Edit Desk');
  await click(card, 'Remove this passkey');
  await see(card, 'and no password');
  await click(page, 'Sign out');
  await see(page, 'This passkey was not accepted');
});

test('a form that stands open asks for a new challenge before the old one expires', async () => {
  const { page } = await withAuthenticator();
  await page.addInitScript(`navigator.credentials.get = ({ signal, mediation }) => new Promise((_, reject) => {
    (globalThis.asked ??= []).push(mediation);
    signal.onabort = () => reject(signal.reason);
  })`);
  await page.clock.install();
  await page.goto(home);
  await eventually(async () => expect(await page.evaluate('asked')).toEqual(['conditional']));
  await page.clock.fastForward(4.5 * MINUTE);
  await eventually(async () => expect(await page.evaluate('asked')).toEqual(['conditional', 'conditional']));
});

test("the manual's example works from a frontend on another port", async () => {
  const [{ username }, { page, answers }] = [await server.register(), await withAuthenticator()];
  await answers(true);
  await page.goto(frontend);
  const amr = await page.evaluate(`(async () => {
    const [auth, currentPassword] = [client.createAuthClient({ baseUrl: '${home}', mode: 'bearer' }), '${PASSWORD}'];
    await auth.login({ username: '${username}', password: currentPassword });
    ${examplesIn('docs/passkeys.md', 'js')[0]}
    return (await auth.verify()).claims.amr;
  })()`);
  expect(amr).toEqual(['pop', 'mfa']);
});

test('a mailed code registers a newcomer, who sets a password and TOTP, and is then asked for that too', async () => {
  const [page, email] = [await open(await newProfile(browser), `${home}/#security`), 'grace@example.com'];
  const askForCode = async () => {
    await click(page, 'Email me a code');
    await submit(page, { Email: email }, 'Send the code');
    await seeHeading(page, 'Enter the code');
    return /\d{8}/.exec((await mailbox.take(email, /code/)).text)[0];
  };
  const code = await askForCode();
  await submit(page, { Code: code.replace(/./, (digit) => String((Number(digit) + 1) % 10)) }, 'Sign in');
  await see(page, 'The code is wrong');
  await expectAccessible(page);
  await submit(page, { Code: code }, 'Sign in');
  await click(page, 'Set…');
  await submit(region(page, 'Password'), { 'New password': PASSWORD }, 'Set password');
  await see(page, 'Your password is changed');

  const totp = await enableTotp(server, await server.signIn(email));
  await page.reload();
  await submit(page, { Code: await askForCode() }, 'Sign in');
  await seeHeading(page, 'Two-factor code');
  await submit(page, { Code: totp.code() }, 'Continue');
  await seeHeading(page, email);
});

test("Apple's POST from another site carries no cookie, and signs in all the same", async () => {
  const context = await newProfile(browser);
  const page = await open(context, home);
  const person = { sub: '001.abc.0001', email: 'ada@privaterelay.appleid.com' };
  const site = await standIn(({ query }) => {
    const url = query.get('wanted');
    const form = apple.agree(url, person, { name: { firstName: 'Ada', lastName: 'Lovelace' } });
    const inputs = Object.entries(form).map(([name, value]) => `<input name=${name} value='${value}'>`);
    const action = new URL(url).searchParams.get('redirect_uri');
    return {
      text: `<link rel=icon href=data:,><form method=post action="${action}">${inputs.join('')}<button>Continue</button>`,
      headers: { 'content-type': 'text/html' },
    };
  });
  // The redirect to Apple is turned to the stand-in, which is another site too.
  await page.route(/auth\/social\/apple\?/, async (route) => {
    const response = await route.fetch({ maxRedirects: 0 });
    const location = `${site.url.replace('127.0.0.1', 'appleid.test')}/?wanted=${encodeURIComponent(response.headers().location)}`;
    await route.fulfill({ response, headers: { ...response.headers(), location } });
  });
  await click(page, 'Continue with Apple');
  await page.waitForURL(/appleid\.test/);
  await page.unrouteAll();
  const [posted] = await Promise.all([
    page.waitForRequest((request) => request.method() === 'POST'),
    click(page, 'Continue'),
  ]);
  await seeHeading(page, person.email);
  const headers = await posted.allHeaders();
  expect([headers['sec-fetch-site'], headers.cookie]).toEqual(['cross-site', undefined]);
  expect((await server.users.findByName(person.email)).profile).toEqual({ name: 'Ada Lovelace' });
});
