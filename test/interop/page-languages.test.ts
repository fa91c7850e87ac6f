// Walks through every screen and mail in each shipped language. SCREENSHOTS names a folder that gets a picture of each.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  click,
  expectAccessible,
  newProfile,
  open,
  region,
  see,
  seeHeading,
  startBrowser,
  submit,
} from '../support/browser.ts';
import { temporaryFile, temporaryFolder } from '../support/cleanup.ts';
import { PASSWORD, standIn } from '../support/http.ts';
import { startMailbox } from '../support/mailbox.ts';
import { CLIENT } from '../support/oidc-provider.ts';
import { freePort } from '../support/ports.ts';
import { ROOT } from '../support/processes.ts';
import { startServer } from '../support/server.ts';
import { codeAt } from '../support/totp.ts';

const svg = (more = '') =>
  `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 64 32"><circle cx="16" cy="16" r="14" fill="#e8590c"/><path d="M34 28 48 4l14 24z"/>${more}</svg>`;

let browser;
beforeAll(async () => {
  browser = await startBrowser();
});

test.each(['en', 'zh-CN'])(
  'every screen and mail is in %s, and accessible',
  async (locale) => {
    const texts = JSON.parse(readFileSync(`${ROOT}dist/locales/${locale}.json`, 'utf8'));
    const t = (key, values = {}) => texts[key].replace(/\{(\w+)\}/g, (_, name) => values[name]);
    const [mailbox, port, email] = [await startMailbox(), await freePort(), 'ada@example.com'];
    const url = `http://localhost:${port}`;
    const server = await startServer({
      ...{
        port,
        publicUrl: url,
        page: true,
        appName: 'Shop',
        locales: 'en,zh-CN',
        docs: false,
        rateLimits: false,
      },
      ...{ smtpUrl: mailbox.url, emailCodes: true, passkeys: true, apiKeys: true },
      ...{ pageColor: '#ff8800', pageLogoFile: temporaryFile('logo.svg', svg()) },
      oidcProviders: [{ name: 'acme', issuer: `http://127.0.0.1:${await freePort()}`, ...CLIENT }],
    });
    const profile = await newProfile(browser, { locale });
    const [page, reader] = [await open(profile, url), await profile.newPage()];

    let count = 0;
    async function look(name, at = page) {
      if (at === page) await expectAccessible(page);
      expect(await at.getAttribute('html', 'lang')).toBe(locale);
      // Nothing but names is left in Latin letters, so no English phrase has two words in a row. "ada admin" is a name and a role.
      if (locale !== 'en')
        expect((await at.innerText('body')).replace('ada admin', '')).not.toMatch(
          /\b[A-Za-z]{2,} [a-z]{2,}\b/,
        );
      if (!process.env.SCREENSHOTS) return;
      count++;
      for (const [colorScheme, width] of [
        ['dark', 375],
        ['light', 900],
      ]) {
        await at.emulateMedia({ colorScheme });
        await at.setViewportSize({ width, height: 300 });
        const path = join(
          process.env.SCREENSHOTS,
          `${locale}-${width}-${String(count).padStart(2, '0')}-${name}.png`,
        );
        await at.screenshot({ path, fullPage: true });
      }
    }
    async function read(kind, to = email) {
      const subject = t(`mail.${kind}.subject`, { app: 'Shop', what: '.*' });
      const mail = await mailbox.take(to, new RegExp(`^${subject}$`));
      await reader.setContent(mail.html);
      await look(`mail-${kind}`, reader);
      await page.bringToFront();
      return mail;
    }
    const password = { [t('field.currentPassword')]: PASSWORD };

    await submit(page, { [t('field.login')]: 'ada', [t('field.password')]: 'wrong' }, t('common.signIn'));
    await see(page, t('error.invalid_credentials'));
    await look('sign-in');
    await click(page, t('register.title'));
    const fields = {
      [t('field.username')]: 'ada',
      [t('field.optional', { field: t('field.email') })]: email,
    };
    await submit(page, { ...fields, [t('field.password')]: 'short' }, t('register.submit'));
    await see(page, t('problem.tooShort', { field: t('field.password'), count: 8 }));
    await look('register');
    await submit(page, { [t('field.password')]: PASSWORD }, t('register.submit'));
    await seeHeading(page, 'ada');
    const { id, createdAt } = await server.users.findByName('ada');
    await server.users.update(id, { roles: ['admin'] });

    await page.goto((await read('verifyEmail')).link);
    await seeHeading(page, t('verify.title'));
    await look('verify');
    await click(page, t('verify.submit'));
    await page.getByRole('link', { name: t('common.continue') }).click();
    await see(page, t('devices.current'));
    await see(page, createdAt.toLocaleDateString(locale, { dateStyle: 'medium' }));
    expect(await page.getByText(t('developer.title')).count()).toBe(0);
    // PAGE_COLOR is darkened until it is readable, and stays an orange.
    const accent = await page.evaluate("getComputedStyle(document.body).getPropertyValue('--accent')");
    const [red, green, blue] = Buffer.from(accent.trim().slice(1), 'hex');
    expect([red > green, green > blue]).toEqual([true, true]);
    await look('overview');

    await page.getByRole('link', { name: t('account.security') }).click();
    await see(page, t('provider.isNotLinked'));
    expect(await page.locator('input').count()).toBe(0);
    await look('security');
    await click(region(page, t('passkeys.title')), t('passkeys.start'));
    await look('passkey');
    await click(page, t('apiKeys.start'));
    await submit(
      region(page, t('apiKeys.title')),
      { [t('field.name')]: 'CI', [t('field.currentPassword')]: 'wrong' },
      t('apiKeys.create'),
    );
    await see(page, t('error.wrongPassword'));
    await look('api-key');
    const totp = region(page, t('totp.title'));
    await click(totp, t('totp.start'));
    await submit(totp, password, t('totp.setUp'));
    const secret = (await totp.locator('code').textContent()).replaceAll(' ', '');
    await look('totp');
    await submit(totp, { [t('field.code')]: codeAt(secret, server.clock.now()) }, t('totp.turnOn'));
    await see(totp, t('totp.keepCodes'));
    await look('recovery-codes');
    await read('notice');
    await click(totp, t('totp.savedCodes'));
    const names = region(page, t('names.title'));
    await click(names, t('common.change'));
    await submit(names, { [t('field.email')]: 'new@example.com', ...password }, t('common.save'));
    await see(page, t('names.pending'));
    await click(page, t('deletion.start'));
    await look('deletion');
    await read('confirmEmailChange', 'new@example.com');

    await page.getByRole('link', { name: t('account.admin') }).click();
    await page.locator('summary').click();
    await see(page, t('admin.lockDown'));
    await see(page, t('audit.totp_enabled'));
    await see(page, `· ${t('audit.field.roles')}`);
    await look('admin');
    await click(page, t('common.signOut'));

    await click(page, t('signIn.withCode'));
    await look('ask-for-code');
    await submit(page, { [t('field.email')]: email }, t('emailCode.send'));
    await seeHeading(page, t('emailCode.enter'));
    await look('enter-code');
    await submit(
      page,
      { [t('field.code')]: /\d{8}/.exec((await read('signInCode')).text)[0] },
      t('common.signIn'),
    );
    await seeHeading(page, t('secondFactor.title'));
    await look('second-factor');
    await click(page, t('common.backToSignIn'));
    await click(page, t('signIn.forgot'));
    await submit(page, { [t('field.email')]: email }, t('forgot.send'));
    await see(page, t('forgot.sent'));
    await look('forgot');
    await page.goto((await read('resetPassword')).link);
    await seeHeading(page, t('reset.title'));
    await look('reset');
    await page.goto(`${url}/auth/social/acme/callback?state=old`);
    await see(page, t('social.link_invalid'));
    await look('social-failure');

    await server.users.create({ email: 'guest@example.com', invite: true, profile: { locale } });
    await read('invitation', 'guest@example.com');
    await server.users.update(id, { email: 'moved@example.com', profile: { locale } });
    await read('emailChanged');
  },
  400_000,
);

test('a right-to-left language turns the page, and an SVG logo runs no script and loads nothing', async () => {
  const [elsewhere, localesDir] = [await standIn(() => ({ json: {} })), temporaryFolder()];
  writeFileSync(join(localesDir, 'ar.json'), JSON.stringify({ 'common.signIn': '<i>دخول</i>' }));
  const hostile = `<script>document.documentElement.id = 'ran'</script><image href="${elsewhere.url}/a.png"/>`;
  const server = await startServer({
    page: true,
    locales: 'en,ar',
    localesDir,
    pageLogoFile: temporaryFile('logo.svg', svg(hostile)),
  });
  // Not `newProfile`, because the browser reports what it has blocked.
  const context = await browser.newContext({ locale: 'ar-EG' });
  const page = await open(context, server.url);
  await seeHeading(page, '<i>دخول</i>');
  await page.locator('.brand img').evaluate((image) => image.decode());
  expect(await page.evaluate('getComputedStyle(document.body).direction')).toBe('rtl');
  await expectAccessible(page);
  await page.goto(`${server.url}/page/logo`);
  expect([await page.evaluate('document.documentElement.id'), elsewhere.requests]).toEqual(['', []]);
  await context.close();
});
