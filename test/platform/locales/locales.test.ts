import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import fc from 'fast-check';
import { AUDIT_TYPES } from '../../../dist/core/audit/audit-event.entity.js';
import { AuthService } from '../../../dist/index.js';
import { API_MESSAGES } from '../../../dist/platform/locales/api-messages.js';
import { acceptedTags, closestTag } from '../../../dist/platform/locales/language-tags.js';
import { accentColors } from '../../../dist/platform/text/accent-colors.js';
import { readEnvironment, resolveSettings } from '../../../dist/settings.js';
import { temporaryFile, temporaryFolder } from '../../support/cleanup.ts';
import { examplesIn } from '../../support/docs.ts';
import { PASSWORD } from '../../support/http.ts';
import { ROOT } from '../../support/processes.ts';
import { startServer } from '../../support/server.ts';

const shipped = (tag) => JSON.parse(readFileSync(`${ROOT}dist/locales/${tag}.json`, 'utf8'));
const [EN, ZH] = [shipped('en'), shipped('zh-CN')];
const speaking = (language, more?) => ({ ...more, headers: { 'accept-language': language } });
const MARKUP = '<b>"&';

function folderWith(files) {
  const folder = temporaryFolder();
  for (const [name, content] of Object.entries(files))
    writeFileSync(join(folder, name), typeof content === 'string' ? content : JSON.stringify(content));
  return folder;
}

let server;
const sent = [];
beforeAll(async () => {
  const localesDir = folderWith({
    'ar.json': `\ufeff${JSON.stringify({
      'common.signIn': 'دخول',
      'common.needsScript': MARKUP,
      'mail.verifyEmail.subject': '{app}\r\nBcc: eve@example.com',
      'mail.verifyEmail.button': MARKUP,
    })}`,
    'EN.json': { 'common.signIn': 'Log in' },
  });
  server = await startServer({
    page: true,
    locales: 'zh-cn,en,ar',
    localesDir,
    appName: '{minutes} Shop',
    pageColor: '0a66c2',
    emailCodes: true,
    rateLimits: false,
    mailSender: { send: (message) => sent.push(message) },
  });
});

async function mailAfter(action, at = server) {
  await at.app.get(AuthService).flush();
  sent.length = 0;
  await action();
  await at.app.get(AuthService).flush();
  return sent.at(-1);
}
const languageOf = async (action) => /lang="([\w-]+)"/.exec((await mailAfter(action)).html)[1];

test('each shipped catalogue is complete, translated, and has the same placeholders', () => {
  const placeholders = (texts) =>
    Object.fromEntries(
      Object.entries(texts).map(([key, text]) => [key, (text.match(/\{\w+\}/g) ?? []).sort()]),
    );
  expect(readdirSync(`${ROOT}dist/locales`)).toEqual(['en.json', 'zh-CN.json']);
  expect(placeholders(ZH)).toEqual(placeholders(EN));
  expect(Object.keys(ZH).filter((key) => !/\p{Script=Han}/u.test(ZH[key]))).toEqual([]);
  expect(AUDIT_TYPES.filter((type) => !EN[`audit.${type}`])).toEqual([]);
});

test('every API message that the page translates is one that the source throws', () => {
  const source = readdirSync(`${ROOT}src`, { recursive: true })
    .filter((path) => path.endsWith('.ts') && !path.includes('locales'))
    .map((path) => readFileSync(`${ROOT}src/${path}`, 'utf8'))
    .join('');
  const pieces = Object.values(API_MESSAGES).flatMap((message) =>
    message.replace(/\.$/, '').split(/ ?\{\w+\} ?/),
  );
  expect(pieces.filter((piece) => !source.includes(piece))).toEqual([]);
});

test.each([
  ['en-GB,en;q=0.9', 'en', 'ltr'],
  ['de, zh;q=0.5, ar-EG;q=0.8', 'ar', 'rtl'],
  ['zh-Hans-SG', 'zh-CN', 'ltr'],
  ['zh-TW, en;q=0.1', 'en', 'ltr'],
  ['en;q=0, fr', 'zh-CN', 'ltr'],
  ['en-x-true, zh-a-yes', 'en', 'ltr'],
  ['*, ;q=x, "<', 'zh-CN', 'ltr'],
])('Accept-Language: %s gets the page in %s', async (header, lang, dir) => {
  expect((await server.get('/', speaking(header))).text).toContain(`<html lang="${lang}" dir="${dir}">`);
});

test('any header or profile gives one of the languages or none', () => {
  const header = fc.string({
    unit: fc.constantFrom(
      'en',
      'zh',
      'und',
      'x',
      'u',
      'Hant',
      'true',
      '-x-',
      '-a-',
      '419',
      '-',
      '_',
      ',',
      ';q=',
      '.',
      '0',
      '1',
      '*',
      ' ',
      '\0',
    ),
  });
  const property = fc.property(header, (text) => {
    for (const tag of [text, ...acceptedTags(text)])
      expect([undefined, 'en', 'zh-CN']).toContain(closestTag(tag, ['en', 'zh-CN']));
  });
  fc.assert(property, { seed: 5646, numRuns: 500 });
});

test("a team's file rewords a part or adds a language, and what it lacks falls back", async () => {
  const textsIn = async (language) => (await server.get('/page/features', speaking(language))).body.texts;
  expect(await textsIn('en')).toMatchObject({ 'common.signIn': 'Log in', 'common.cancel': 'Cancel' });
  expect(await textsIn('ar')).toMatchObject({
    'common.signIn': 'دخول',
    'common.cancel': ZH['common.cancel'],
  });
  expect((await server.login('nobody', 'wrong', speaking('zh-CN'))).body.message).toBe(
    'The username or password is wrong.',
  );
});

test("the manual's file and settings work", async () => {
  const localesDir = folderWith({ 'de.json': examplesIn('docs/page.md', 'json')[0] });
  const options = readEnvironment({}, temporaryFile('.env', examplesIn('docs/page.md', 'sh')[0]));
  const pageLogoFile = temporaryFile(
    basename(options.pageLogoFile),
    '<svg xmlns="http://www.w3.org/2000/svg"/>',
  );
  const shop = await startServer({ ...options, page: true, pageLogoFile, locales: 'en,de', localesDir });
  expect((await shop.get('/page/features', speaking('de-AT'))).body).toMatchObject({
    appName: 'Shop',
    hasLogo: true,
    verify: false,
    texts: { 'common.signIn': 'Anmelden' },
  });
  expect((await shop.get('/page/logo')).headers['content-type']).toBe('image/svg+xml');
});

test('by default there is only English', async () => {
  expect((await (await startServer({ page: true })).get('/', speaking('zh-CN'))).text).toContain('lang="en"');
});

test('texts stay text in HTML and in a subject', async () => {
  expect((await server.get('/', speaking('ar'))).text).not.toContain(MARKUP);
  const { subject, html } = await mailAfter(() =>
    server.register({ email: 'rtl@example.com' }, speaking('ar')),
  );
  expect(subject).toBe('{minutes} Shop Bcc: eve@example.com');
  expect(html).toMatch(/dir="rtl"[^]*background:#0a66c2.*>&#60;b&#62;&#34;&#38;<\/a>/);
});

test("a mail follows the profile, or else the recipient's own request, and never someone else's", async () => {
  const [email, admin, english] = ['ada@example.com', await server.signUpAdmin(), speaking('en-US')];
  let me;
  const [asAdmin, asMe] = [speaking('en', admin), () => speaking('en', me)];
  const forgot = () => server.post('/auth/password/forgot', { email }, english);
  const code = () => server.post('/auth/email/code', { email }, english);
  expect({
    registration: await languageOf(() =>
      server.register({ email }, english).then(async () => (me = await server.signIn(email))),
    ),
    forgot: await languageOf(forgot),
    code: await languageOf(code),
    move: await languageOf(() =>
      server.patch('/users/me', { email: 'new@example.com', currentPassword: PASSWORD }, asMe()),
    ),
    ownChange: await languageOf(() =>
      server.post('/auth/password', { currentPassword: PASSWORD, newPassword: `${PASSWORD}!` }, asMe()),
    ),
    adminsChange: await languageOf(() =>
      server.patch(`/admin/users/${me.user.id}`, { password: PASSWORD }, asAdmin),
    ),
    invitation: await languageOf(() =>
      server.post('/admin/users', { email: 'guest@example.com', invite: true }, asAdmin),
    ),
  }).toEqual({
    registration: 'en',
    forgot: 'en',
    code: 'en',
    move: 'en',
    ownChange: 'en',
    adminsChange: 'zh-CN',
    invitation: 'zh-CN',
  });

  await server.users.update(me.user.id, { profile: { locale: 'zh' } });
  expect((await mailAfter(forgot)).subject).toBe('重置您的 {minutes} Shop 密码');
  expect(await languageOf(code)).toBe('zh-CN');
  await server.users.update(me.user.id, { profile: { locale: 'fr-x-true' } });
  expect(await languageOf(forgot)).toBe('en');
});

test("a host's templates and notices get the locale", async () => {
  const template = ({ locale }) => ({ subject: locale, text: '', html: '' });
  const host = await startServer({
    locales: ['en', 'zh-CN'],
    emailCodes: true,
    mailSender: server.options.mailSender,
    mailTemplates: { verifyEmail: template, signInCode: template },
    mailNotices: { passwordChanged: template },
  });
  const email = 'ada@example.com';
  const mails = [
    await mailAfter(() => host.register({ email, profile: { locale: 'zh-CN' } }), host),
    await mailAfter(() => host.post('/auth/email/code', { email: 'new@example.com' }, speaking('zh')), host),
    await mailAfter(
      async () => host.users.update((await host.users.findByName(email)).id, { password: `${PASSWORD}!` }),
      host,
    ),
  ];
  expect(mails.map(({ subject }) => subject)).toEqual(['zh-CN', 'zh-CN', 'zh-CN']);
});

test.each([
  [{ 'de.json': { 'common.singIn': 'Anmelden' } }, /de\.json has the unknown key "common\.singIn"/],
  [{ 'de.json': { constructor: 'x' } }, /de\.json has the unknown key "constructor"/],
  [
    { 'de.json': { 'mail.resetPassword.subject': 'Hallo {username}' } },
    /de\.json has the unknown placeholder \{username\} in "mail\.resetPassword\.subject", which takes \{app\}/,
  ],
  [{ 'de.json': { 'common.signIn': '' } }, /de\.json needs a text for "common\.signIn"/],
  [{ 'de.json': '{"a":' }, /de\.json is not a valid JSON object/],
  [{ 'de.json': {}, 'DE.json': {} }, /is a second file for de/],
  [{ 'fr.json': {} }, /LOCALES lists de, which needs a file de\.json/],
])('%j stops the start', async (files, problem) => {
  const options = {
    databaseUrl: server.options.databaseUrl,
    locales: 'en,de',
    localesDir: folderWith(files),
  };
  await expect(startServer(options).then(() => 'started')).rejects.toThrow(problem);
});

test.each([
  [() => ({ locales: 'en,not a tag' }), 'LOCALES (locales) must list language tags'],
  [() => ({ locales: [] }), 'LOCALES (locales) must list language tags'],
  [() => ({ pageColor: 'red;}' }), 'PAGE_COLOR (pageColor) must be a hex colour'],
  [() => ({ pageLogoFile: '/no/such/logo.svg' }), 'PAGE_LOGO_FILE (pageLogoFile) cannot be read (ENOENT)'],
  [() => ({ pageLogoFile: temporaryFile('logo.svg', 'AUTH_SECRET=hush') }), 'must be a PNG'],
  [() => ({ pageLogoFile: temporaryFile('logo.gif', 'GIF89a'.padEnd(600_000)) }), 'larger than 512 KiB'],
])('a bad setting stops the start (%#)', (options, problem) => {
  expect(() => resolveSettings(options())).toThrow(problem);
});

test('any colour is readable in light and dark, and one that is already stays as it is', () => {
  const luminance = (hex) =>
    [0.2126, 0.7152, 0.0722].reduce((sum, weight, index) => {
      const value = parseInt(hex.substr(1 + 2 * index, 2), 16) / 255;
      return sum + weight * (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4);
    }, 0.05);
  const css = readFileSync(`${ROOT}src/browser/page/style.css`, 'utf8');
  const backgrounds = [...css.matchAll(/--(?:page|sunken): (#\w{6})/g)].map(([, hex]) => luminance(hex));
  expect(backgrounds).toHaveLength(4);
  const property = fc.property(fc.nat(0xffffff), (number) => {
    const { light, dark } = accentColors(number.toString(16).padStart(6, '0'));
    for (const [index, background] of backgrounds.entries())
      expect(index < 2 ? background / luminance(light) : luminance(dark) / background).toBeGreaterThan(4.5);
  });
  fc.assert(property, { seed: 21, numRuns: 300 });
  expect([accentColors('0a66c2').light, accentColors('fd0').dark]).toEqual(['#0a66c2', '#ffdd00']);
});
