// AuthService behind a host's own registration and login, and the hook that comes before every attempt.
import { Body, Controller, Inject, Post, Req } from '@nestjs/common';
import { AuthError, AuthService, Public } from '../../../dist/index.js';
import { resolveSettings } from '../../../dist/settings.js';
import { GITHUB, newAddress, newGitHubId, startWithMailAndGitHub } from '../../support/accounts.ts';
import { newPasskey, requestOptions } from '../../support/authenticator.ts';
import { startHostBeside } from '../../support/host.ts';
import { from, PASSWORD, tally } from '../../support/http.ts';
import { enableTotp } from '../../support/totp.ts';

@Public()
@Controller('api/users')
class UsersController {
  @Inject(AuthService) auth;

  @Post()
  register(@Body('user') user, @Req() request) {
    return this.auth.register(user, request);
  }

  @Post('login')
  login(@Body('user') user, @Req() request) {
    return this.auth.loginWithPassword(user, request);
  }
}

let server, host, verdict;
const [attempts, created] = [[], []];
const startOwn = (options = {}) => startHostBeside(server, { controllers: [UsersController] }, { options });
beforeAll(async () => {
  server = await startWithMailAndGitHub({
    publicUrl: 'https://auth.example.com',
    trustProxy: ['127.0.0.1'],
    passkeys: true,
    emailCodes: true,
    events: {
      onAttempt: (event) => (attempts.push(event), verdict()),
      onUserCreated: ({ source, fields }) => void created.push({ source, fields }),
    },
  });
  host = await startOwn();
});
beforeEach(() => {
  verdict = () => true;
  attempts.length = created.length = 0;
});

const register = (user, options?) => host.post('/api/users', { user }, options);
const logIn = (user, options?) => host.post('/api/users/login', { user }, options);
const auditOf = async (query) =>
  (await server.get(`/admin/audit?${query}`, await server.signUpAdmin())).body.items;

test('a registration of their own is mailed, audited and hooked as ours is', async () => {
  const email = newAddress();
  const { body } = await register(
    { email, password: PASSWORD, plan: 'gold', roles: ['admin'] },
    from('203.0.113.1'),
  );
  expect(body).toMatchObject({ email, emailVerified: false, roles: [] });
  expect(created).toEqual([{ source: 'registration', fields: { plan: 'gold', roles: ['admin'] } }]);
  expect(await server.confirm(email)).toBe('204');
  expect((await auditOf(`userId=${body.id}`)).at(-1)).toMatchObject({
    type: 'registered',
    ip: '203.0.113.1',
  });
});

test.each([
  undefined,
  null,
  'ada',
  [],
  {},
  { username: 'ada', password: 12345678 },
  { username: {}, password: PASSWORD },
])('the input %j is a 400 on both routes', async (user) => {
  expect((await register(user)).outcome).toBe('400 validation_failed');
  expect((await logIn(user)).outcome).toBe('400 validation_failed');
});

test.each([
  [{ registration: 'closed' }],
  [{ registration: 'open', credentials: { check: () => null }, emailCodes: false, mailSender: undefined }],
])('with %j their registration is closed too', async (options) => {
  const closed = await startOwn(options);
  expect((await closed.post('/api/users', { user: { username: 'late', password: PASSWORD } })).outcome).toBe(
    '403 registration_closed',
  );
});

test('a login of their own demands the second factor, and shares the throttle with ours', async () => {
  const me = await server.signUp();
  const user = { username: me.user.username, password: PASSWORD };
  const { code } = await enableTotp(server, me);
  expect((await logIn(user)).outcome).toBe('401 two_factor_required');
  expect(await host.verify((await logIn({ ...user, twoFactorCode: code() })).body.accessToken)).toBe('200');

  const answers = [];
  for (let guess = 0; guess < 6; guess++)
    answers.push(
      await logIn({ ...user, password: 'wrong' }, from('203.0.113.2')),
      await server.login(user.username, 'wrong', from('203.0.113.2')),
    );
  expect(tally(answers)).toEqual({ '401 invalid_credentials': 10, '429 rate_limited': 2 });
  expect(answers.at(-2).headers['retry-after']).toBe(answers.at(-1).headers['retry-after']);
});

test('their login is audited, and their registration shares the throttle with ours', async () => {
  const { id, username } = await server.register();
  await logIn({ username, password: 'wrong' }, from('203.0.113.3'));
  await logIn({ username, password: PASSWORD }, from('203.0.113.3'));
  expect((await auditOf(`userId=${id}`)).slice(0, 2)).toMatchObject([
    { type: 'login', ip: '203.0.113.3' },
    { type: 'login_failed', ip: '203.0.113.3' },
  ]);

  const newcomer = (count) => ({ username: `throttled${count}`, password: PASSWORD });
  let count = 0;
  while (count < 400 && (await register(newcomer(count), from('203.0.113.4'))).status === 201) count++;
  expect([
    (await register(newcomer(count), from('203.0.113.4'))).outcome,
    (await server.post('/auth/register', newcomer(count), from('203.0.113.4'))).outcome,
  ]).toEqual(['429 rate_limited', '429 rate_limited']);
});

test('onUserCreated tells an admin from the host', async () => {
  const admin = await server.signUpAdmin();
  await server.post('/admin/users', { username: 'by-admin' }, admin);
  await server.users.create({ username: 'by-host' });
  expect(created.map(({ source }) => source)).toEqual(['registration', 'admin', 'host']);
});

describe('onAttempt', () => {
  const email = 'ada@example.com';
  const secrets = { Password: PASSWORD, confirmPassword: PASSWORD, twoFactorCode: '123456' };

  test.each([
    ['register', '/auth/register', () => ({ EMAIL: ` ${email}` }), { email }],
    ['login', '/auth/login', () => ({ email }), { email }],
    ['forgotPassword', '/auth/password/forgot', () => ({ email }), { email }],
    ['resendEmail', '/auth/email/resend', () => ({ email }), { email }],
    ['emailCode', '/auth/email/code', () => ({ email }), { email }],
    ['emailLogin', '/auth/email/login', () => ({ email, code: '12345678' }), { email }],
    ['socialLogin', '/auth/social/github/token', () => ({ accessToken: newGitHubId() }), {}],
    [
      'passkeyLogin',
      '/auth/passkeys/login',
      async () => ({ credential: newPasskey().get(await requestOptions(server)) }),
      {},
    ],
  ])('refuses %s at %s before any work, and sees no secret', async (action, path, bodyOf, fields) => {
    const countWork = () =>
      server.sql(
        'SELECT (SELECT count(*) FROM latchkey.audit_events) AS events, (SELECT json_agg(t) FROM latchkey.throttles t) AS counted',
      );
    const before = await countWork();
    verdict = () => false;
    const body = { ...(await bodyOf()), ...secrets, captchaToken: 'solved' };
    const answer = await server.post(path, body, { headers: { 'x-captcha': 'too' }, isOffContract: true });
    expect(answer.outcome).toBe('403 forbidden');
    expect(attempts).toEqual([
      { action, fields: { ...fields, captchaToken: 'solved' }, request: expect.anything() },
    ]);
    expect(attempts[0].request.headers['x-captcha']).toBe('too');
    expect(await countWork()).toEqual(before);
    expect(await server.mailTo(email)).toEqual([]);
  });

  test.each([undefined, null, '', 0, 'true', {}])('admits nothing by returning %j', async (value) => {
    verdict = () => Promise.resolve(value);
    expect((await server.post('/auth/register', { username: 'bot', password: PASSWORD })).outcome).toBe(
      '403 forbidden',
    );
  });

  test("guards a social start link and the host's own routes, and may give a reason", async () => {
    verdict = () => Promise.reject(new AuthError('forbidden', { message: 'Solve the captcha.' }));
    const user = { username: 'ada', password: PASSWORD, captcha: 'x' };
    const answers = [
      await server.get('/auth/social/github?captcha=x'),
      await register(user),
      await logIn(user),
    ];
    expect(answers.map(({ body }) => body.message)).toEqual(Array(3).fill('Solve the captcha.'));
    expect(attempts.map(({ action, fields }) => `${action} ${fields.captcha}`)).toEqual([
      'socialLogin x',
      'register x',
      'login x',
    ]);
  });

  test('sees no password inside another field either, however deep', async () => {
    const address = { code: '1010' };
    const form = { address, steps: [{ repeatPassword: PASSWORD }] };
    await server.post('/auth/password/forgot', { email, form }, { isOffContract: true });
    expect(attempts[0].fields).toEqual({ email, form: { address, steps: [{}] } });

    const deep = `{"email":"${email}","form":${'['.repeat(20_000)}{"password":"hush"}${']'.repeat(20_000)}}`;
    const headers = { 'content-type': 'application/json' };
    expect((await server.post('/auth/password/forgot', deep, { headers, isOffContract: true })).status).toBe(
      202,
    );
    expect(JSON.stringify(attempts[1].fields)).not.toContain('hush');
  });

  test('does not run for input that is refused anyway', async () => {
    expect((await server.post('/auth/password/forgot', { email: {} })).outcome).toBe('400 validation_failed');
    expect(attempts).toEqual([]);
  });
});

describe('with our registration route off', () => {
  const MEANS = [{ emailCodes: true, smtpUrl: 'log' }, GITHUB];

  test.each(['register', 'post /auth/register/'])(
    'by %s, the start asks whether other means may register',
    (name) => {
      for (const means of MEANS) {
        const options = { ...means, disabledRoutes: [name] };
        expect(() => resolveSettings(options)).toThrow(/REGISTRATION .* must be set to open or closed/);
        for (const registration of ['open', 'closed'])
          expect(resolveSettings({ ...options, registration }).registration).toBe(registration);
      }
    },
  );

  test.each([
    { disabledRoutes: ['register'] },
    { ...MEANS[0], disabledRoutes: ['register', 'mail'] },
    { ...GITHUB, disabledRoutes: ['register', 'social'] },
    { ...GITHUB, disabledRoutes: ['register'], credentialsUrl: 'https://directory.example' },
  ])('it does not ask with %j, where nothing else can', (options) => {
    expect(resolveSettings(options).disabledRoutes).toContain('register');
  });
});
