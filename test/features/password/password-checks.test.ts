import { createHash } from 'node:crypto';
import { jest } from '@jest/globals';
import { resolveSettings } from '../../../dist/settings.js';
import { newAddress, startWithMailAndGitHub } from '../../support/accounts.ts';
import { PASSWORD, standIn } from '../../support/http.ts';
import { freePort } from '../../support/ports.ts';
import { logs, startServer } from '../../support/server.ts';

const sha1 = (text) => createHash('sha1').update(text).digest('hex').toUpperCase();
const [LEAKED, PADDING] = ['a phrase that has leaked', 'a phrase in the padding'];

let server, admin, range, answer;
beforeAll(async () => {
  range = await standIn(({ path }) => {
    const lines = [`${sha1(LEAKED)}:7`, `${sha1(PADDING)}:0`].filter((line) =>
      line.startsWith(path.slice(-5)),
    );
    return answer ?? { text: [`${'0'.repeat(35)}:3`, ...lines.map((line) => line.slice(5))].join('\r\n') };
  });
  server = await startWithMailAndGitHub({
    appName: 'Pet Shop',
    passwordChecks: 'common, personal, breached',
    breachedPasswordsUrl: `${range.url}/range/`,
  });
  admin = await server.signUpAdmin();
});
afterEach(() => (answer = undefined));

let serial = 0;
const newNames = () => ({ username: `Grace.Hopper${++serial}`, email: newAddress() });

const SETTERS = {
  registration: (names, password) => server.post('/auth/register', { ...names, password }),
  'a change': async (names, newPassword) =>
    server.post('/auth/password', { currentPassword: PASSWORD, newPassword }, await server.signUp(names)),
  async 'a reset'(names, newPassword) {
    await server.register(names);
    await server.post('/auth/password/forgot', { email: names.email });
    return server.post('/auth/password/reset', { token: await server.linkTo(names.email), newPassword });
  },
  'an admin who creates a user': (names, password) =>
    server.post('/admin/users', { ...names, password }, admin),
  'an admin who changes one': async (names, password) =>
    server.patch(`/admin/users/${(await server.register(names)).id}`, { password }, admin),
};

describe.each(Object.keys(SETTERS))('%s', (setter) => {
  test.each([
    ['a common password', () => 'password1', 'too common'],
    [
      'the username',
      ({ username }) => `I am ${username.replace('.', ' ').toUpperCase()}!`,
      'must not contain',
    ],
    ['the address', ({ email }) => `${email.split('@')[0]} forever`, 'must not contain'],
    ["the app's name", () => 'my petshop password', 'must not contain'],
    ['a breached password', () => LEAKED, 'data breach'],
  ])('refuses %s', async (_, passwordOf, message) => {
    const names = newNames();
    const { outcome, body } = await SETTERS[setter](names, passwordOf(names));
    expect(outcome).toBe('400 validation_failed');
    expect(JSON.stringify(body)).toContain(message);
  });

  test('accepts what is only padding, and asks once, with five characters of the hash', async () => {
    range.requests.length = 0;
    expect((await SETTERS[setter](newNames(), PADDING)).status).toBeLessThan(300);
    const asked = range.requests.filter(({ path }) => path !== `/range/${sha1(PASSWORD).slice(0, 5)}`);
    expect(asked).toMatchObject([
      {
        method: 'GET',
        path: `/range/${sha1(PADDING).slice(0, 5)}`,
        text: '',
        headers: { 'add-padding': 'true' },
      },
    ]);
    expect(asked[0].query.size).toBe(0);
  });
});

test('a name of three characters may be part of a password', async () => {
  expect((await SETTERS.registration({ username: 'ada' }, 'an adamant phrase')).outcome).toBe('201');
});

test.each([
  [{ status: 503, text: '' }, 'it answered 503'],
  [{ status: 302, text: '', headers: { location: '/elsewhere' } }, 'it answered 302'],
  [{ text: '<html>Sign in to this network</html>' }, 'not a list of hashes'],
  [{ text: 'A'.repeat(600_000) }, 'larger than 512 KiB'],
])('while the range service fails, a password is accepted with a warning (%#)', async (failure, reason) => {
  answer = failure;
  expect((await SETTERS.registration(newNames(), LEAKED)).outcome).toBe('201');
  const { msg } = logs.findLast(({ level }) => level === 40);
  expect(msg).toContain(reason);
  expect(msg).not.toContain(sha1(LEAKED).slice(0, 5));
});

test('so it is while the service takes no connection', async () => {
  const cutOff = await server.replica({ breachedPasswordsUrl: `http://127.0.0.1:${await freePort()}/` });
  expect((await cutOff.post('/auth/register', { ...newNames(), password: LEAKED })).outcome).toBe('201');
  expect(logs.findLast(({ level }) => level === 40).msg).toContain(
    'BREACHED_PASSWORDS_URL failed: fetch failed',
  );
});

test('the service is Pwned Passwords unless another is named', async () => {
  const usual = await server.replica({ breachedPasswordsUrl: undefined });
  // No request leaves this machine.
  const fetched = jest
    .spyOn(globalThis, 'fetch')
    .mockResolvedValue(new Response(`${sha1(LEAKED).slice(5)}:1`));
  try {
    expect((await usual.post('/auth/register', { ...newNames(), password: LEAKED })).status).toBe(400);
    expect(String(fetched.mock.calls[0][0])).toBe(
      `https://api.pwnedpasswords.com/range/${sha1(LEAKED).slice(0, 5)}`,
    );
  } finally {
    fetched.mockRestore();
  }
});

test('`none` leaves the length alone, and the default refuses common and personal passwords', async () => {
  const lenient = await startServer({ passwordChecks: 'none' });
  const register = async (at, password) =>
    (await at.post('/auth/register', { username: `grace${++serial}`, password })).outcome;
  expect(await register(lenient, 'password1')).toBe('201');
  expect(await register(lenient, 'short')).toBe('400 validation_failed');
  const usual = await lenient.replica({ passwordChecks: undefined });
  expect(await register(usual, 'password1')).toBe('400 validation_failed');
  expect(await register(usual, 'my latchkey phrase')).toBe('400 validation_failed');
  expect(await register(usual, 'a phrase of my own')).toBe('201');
});

test.each([
  [{ passwordChecks: 'none,common' }, 'or be none'],
  [{ passwordChecks: [] }, 'or be none'],
  [{ passwordChecks: 'pwned' }, 'PASSWORD_CHECKS'],
  [{ breachedPasswordsUrl: 'https://example.com/range/' }, 'unless PASSWORD_CHECKS lists breached'],
  [{ passwordChecks: 'breached', breachedPasswordsUrl: 'https://example.com/#' }, 'no fragment'],
])('%j is refused at the start', (options, message) => {
  expect(() => resolveSettings(options)).toThrow(message);
});
