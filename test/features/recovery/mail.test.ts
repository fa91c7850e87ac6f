import { jest } from '@jest/globals';
import { PostgresQueryRunner } from 'typeorm/driver/postgres/PostgresQueryRunner.js';
import { GITHUB, NEW_PASSWORD, useGitHub } from '../../support/accounts.ts';
import { dump } from '../../support/database.ts';
import { from, PASSWORD, send, tally } from '../../support/http.ts';
import { startMailbox } from '../../support/mailbox.ts';
import { DAY, HOUR, logs, MINUTE, startServer } from '../../support/server.ts';
import { enableTotp } from '../../support/totp.ts';
import { eventually, gate, inParallel } from '../../support/wait.ts';

let server, mailbox;
let addresses = 0;
beforeAll(async () => {
  useGitHub();
  mailbox = await startMailbox();
  server = await startServer({
    smtpUrl: mailbox.url,
    mailFrom: 'Shop <shop@example.com>',
    appName: 'Tom & <Co>',
    ...GITHUB,
    trustProxy: ['127.0.0.1'],
  });
});

// Notices have tests of their own.
afterEach(async () => {
  await drained();
  mailbox.unread.length = 0;
});

const newAddress = () => `person${++addresses}@example.com`;
const verify = async (token) => (await server.post('/auth/email/verify', { token })).outcome;
const reset = async (token, newPassword = NEW_PASSWORD) =>
  (await server.post('/auth/password/reset', { token, newPassword })).outcome;
const drained = (target = server) =>
  eventually(async () => expect(await target.sql('SELECT 1 FROM latchkey.outbox')).toEqual([]));

async function signUp({ isConfirmed = true } = {}) {
  const email = newAddress();
  const me = await server.signUp({ email });
  const { token: linkToken } = await mailbox.take(email);
  if (isConfirmed) expect(await verify(linkToken)).toBe('204');
  return { ...me, email, linkToken };
}

async function resetLink(email) {
  expect((await server.post('/auth/password/forgot', { email })).outcome).toBe('202');
  return (await mailbox.take(email, /^Reset/)).token;
}

test.each([
  ['invalid', () => 'junk'],
  ['logged out', (me) => server.post('/auth/logout', undefined, me).then(() => me.token)],
])('a link confirms the address although the token beside it is %s', async (_, spoil) => {
  const me = await signUp({ isConfirmed: false });
  const answer = await server.post('/auth/email/verify', { token: me.linkToken }, { token: await spoil(me) });
  expect(answer.outcome).toBe('204');
  expect((await server.signIn(me.user.username)).user.emailVerified).toBe(true);
});

test('a link confirms the address once, by POST alone, and is never built from the Host header', async () => {
  const email = newAddress();
  await server.post(
    '/auth/register',
    { username: '<b>mallory</b>', email, password: PASSWORD },
    { headers: { host: 'evil.example', 'x-forwarded-host': 'evil.example' } },
  );
  const mail = await mailbox.take(email);
  expect(mail).toMatchObject({
    from: { name: 'Shop', address: 'shop@example.com' },
    link: `${server.url}/verify-email#token=${mail.token}`,
    html: expect.stringContaining(`href="${mail.link}"`),
  });
  expect(mail.html).not.toMatch(/<Co>|<b>/);

  expect((await send('GET', mail.link)).headers['content-type']).toMatch(/^text\/html/);
  expect((await server.signIn(email)).user.emailVerified).toBe(false);
  expect([await reset(mail.token), await verify(mail.token), await verify(mail.token)]).toEqual([
    '400 link_invalid',
    '204',
    '400 link_invalid',
  ]);
  expect((await server.signIn(email)).user.emailVerified).toBe(true);
});

test('a reset ends all sessions, clears the throttle, and survives a weak first try', async () => {
  const me = await signUp();
  await inParallel(11, () => server.login(me.email, 'wrong'));
  const token = await resetLink(me.email);
  expect([await verify(token), await reset(token, 'password')]).toEqual([
    '400 link_invalid',
    '400 validation_failed',
  ]);
  expect((await inParallel(6, () => reset(token))).sort()).toEqual([
    '204',
    ...Array(5).fill('400 link_invalid'),
  ]);
  expect([await server.verify(me.token), (await server.refresh(me.refreshToken)).outcome]).toEqual([
    '401 token_revoked',
    '401 refresh_invalid',
  ]);
  expect([
    (await server.login(me.email)).status,
    (await server.login(me.email, NEW_PASSWORD)).status,
  ]).toEqual([401, 200]);
});

test.each([
  ['an hour', () => server.clock.advance(HOUR)],
  [
    'a new password',
    (me) => server.post('/auth/password', { currentPassword: PASSWORD, newPassword: NEW_PASSWORD }, me),
  ],
  ['a new address', (me) => server.users.update(me.user.id, { email: newAddress() })],
  ['disabling', (me) => server.users.update(me.user.id, { disabled: true })],
  ['the use of another link', async (me) => reset(await resetLink(me.email))],
])('a reset link dies with %s', async (_, act) => {
  const me = await signUp();
  const token = await resetLink(me.email);
  await drained();
  await act(me);
  expect(await reset(token)).toBe('400 link_invalid');
});

test.each(['/auth/password/forgot', '/auth/email/resend'])(
  '%s gives an unknown address the same answer, after the same statements',
  async (path) => {
    const { email } = await signUp({ isConfirmed: false });
    const [statements, { query }] = [[], PostgresQueryRunner.prototype];
    const spy = jest.spyOn(PostgresQueryRunner.prototype, 'query').mockImplementation(function (...args) {
      if (this.isTransactionActive) statements.push(args[0]);
      return query.apply(this, args);
    });
    const trace = async (address) => {
      statements.length = 0;
      const { status, text } = await server.post(path, { email: address });
      return { status, text, statements: [...statements] };
    };
    const known = await trace(email);
    expect(await trace('stranger@example.com')).toEqual({ ...known, status: 202 });
    expect(known.statements.join()).toContain('outbox');
    spy.mockRestore();
    await mailbox.take(email);
    await drained();
    expect(mailbox.unread).toEqual([]);
  },
);

test('a mailbox gets five of a kind in an hour, and an address may ask 100 times', async () => {
  const { email } = await signUp();
  expect(
    tally(await inParallel(101, () => server.post('/auth/password/forgot', { email }, from('192.0.2.1')))),
  ).toEqual({ 202: 100, '429 rate_limited': 1 });
  await drained();
  expect(mailbox.unread.splice(0)).toHaveLength(5);
});

test('REQUIRE_VERIFIED_EMAIL holds login back until a link, which lasts a day, is followed', async () => {
  const strict = await server.replica({ requireVerifiedEmail: true });
  expect(
    (await strict.post('/auth/register', { username: 'no-mail', password: PASSWORD })).body.errors,
  ).toMatchObject([{ field: 'email' }]);
  const { email, linkToken } = await signUp({ isConfirmed: false });
  expect([(await strict.login(email, 'wrong')).outcome, (await strict.login(email)).outcome]).toEqual([
    '401 invalid_credentials',
    '403 email_unverified',
  ]);
  await drained();
  server.clock.advance(DAY);
  expect(await verify(linkToken)).toBe('400 link_invalid');
  await strict.post('/auth/email/resend', { email });
  await verify((await mailbox.take(email)).token);
  expect((await strict.login(email)).outcome).toBe('200');
});

test('a change of address takes effect when the new one is confirmed, and the old one is told', async () => {
  const [me, typo, wanted, taken] = [await signUp(), newAddress(), newAddress(), newAddress()];
  const ask = async (email) => {
    expect((await server.patch('/users/me', { email, currentPassword: PASSWORD }, me)).body.email).toBe(
      me.email,
    );
    return (await mailbox.take(email)).token;
  };
  const lost = await ask(taken);
  await server.users.create({ email: taken });
  expect(await verify(lost)).toBe('409 email_taken');
  const [superseded, token] = [await ask(typo), await ask(wanted)];
  expect([await verify(superseded), await verify(token)]).toEqual(['400 link_invalid', '204']);
  expect((await server.get('/users/me', me)).body).toMatchObject({ email: wanted, emailVerified: true });
  expect((await mailbox.take(me.email)).text).toContain(wanted);
});

test("someone who registered another's address keeps no sign-in method once the owner resets", async () => {
  const [squatter, escape] = [await signUp({ isConfirmed: false }), newAddress()];
  const withoutMail = await server.replica({ smtpUrl: undefined });
  await withoutMail.post(
    '/users/me/identities/github',
    { accessToken: '666', currentPassword: PASSWORD },
    squatter,
  );
  expect((await server.get('/users/me/identities', squatter)).body.items).toHaveLength(1);
  await server.patch('/users/me', { email: escape, currentPassword: PASSWORD }, squatter);
  const pendingChange = await mailbox.take(escape);

  expect(await reset(await resetLink(squatter.email))).toBe('204');
  expect((await server.signIn(squatter.email, NEW_PASSWORD)).user.emailVerified).toBe(true);
  expect([
    await server.verify(squatter.token),
    await verify(pendingChange.token),
    (await server.login(squatter.email)).outcome,
  ]).toEqual(['401 token_revoked', '400 link_invalid', '401 invalid_credentials']);
  expect(await server.sql('SELECT * FROM latchkey.identities')).toEqual([]);
});

test('a reset on a confirmed address keeps the second factor', async () => {
  const me = await signUp();
  await enableTotp(server, me);
  await reset(await resetLink(me.email));
  expect((await server.login(me.email, NEW_PASSWORD)).outcome).toBe('401 two_factor_required');
});

test('while the mail server is down, mail waits unreadable, and then leaves once from one of two replicas', async () => {
  await server.replica();
  await mailbox.stop();
  const emails = Array.from({ length: 6 }, newAddress);
  for (const email of emails) await server.register({ email });
  const backedOff = (seconds) =>
    eventually(async () =>
      expect(
        await server.sql('SELECT 1 FROM latchkey.outbox WHERE due_at = $1', [
          new Date(server.clock.now() + seconds * 1000),
        ]),
      ).toHaveLength(6),
    );
  await backedOff(2);
  server.clock.advance(2000);
  await backedOff(4);
  const stored = await dump(server.options.databaseUrl);

  await mailbox.start();
  server.clock.advance(2 * DAY);
  await drained();
  const mails = mailbox.unread.splice(0);
  expect(mails.map(({ to }) => to).sort()).toEqual(emails.sort());
  for (const { token } of mails) {
    expect(stored + JSON.stringify(logs)).not.toContain(token);
    expect(await verify(token)).toBe('204');
  }
});

test('a slow mail server delays no request', async () => {
  const [email, slow] = [newAddress(), gate()];
  mailbox.beforeAccepting = () => slow.opened;
  await server.signUp({ email });
  server.clock.advance(MINUTE);
  expect(mailbox.unread).toEqual([]);
  slow.open();
  expect(await verify((await mailbox.take(email)).token)).toBe('204');
});

test("links can lead to an app's own scheme", async () => {
  const sent = [];
  const own = await startServer({
    mailSender: { send: (message) => sent.push(message) },
    verifyEmailUrl: 'shop://confirm',
    resetPasswordUrl: 'com.example.shop:/reset?from=mail',
  });
  await own.register({ email: 'ada@example.com' });
  await drained(own);
  await own.post('/auth/password/forgot', { email: 'ada@example.com' });
  await drained(own);
  expect(sent[0].html).toContain('href="shop://confirm?token=');
  const [, token] = /^com\.example\.shop:\/reset\?from=mail&token=(\S+)$/m.exec(sent[1].text);
  expect(
    (await own.post('/auth/password/reset', { token, newPassword: 'a longer and newer phrase' })).outcome,
  ).toBe('204');
});

test('a host can bring its own sender, wording and pages', async () => {
  const sent = [];
  const own = await startServer({
    mailSender: { send: (message) => sent.push(message) },
    mailTemplates: {
      verifyEmail: ({ user, link }) => ({ subject: `Hallo ${user.username}`, text: link, html: '<p>' }),
    },
    verifyEmailUrl: 'https://app.example/#/confirm',
    resetPasswordUrl: 'https://app.example/reset?lang=de',
  });
  await own.register({ username: 'ada', email: 'ada@example.com' });
  await drained(own);
  await own.post('/auth/password/forgot', { email: 'ADA@example.com' });
  await drained(own);
  expect(sent).toMatchObject([
    {
      to: 'ada@example.com',
      subject: 'Hallo ada',
      text: expect.stringMatching(/^https:\/\/app.example\/#\/confirm\?token=/),
    },
    { to: 'ada@example.com', text: expect.stringContaining('https://app.example/reset?lang=de&token=') },
  ]);
  expect((await own.get('/verify-email')).outcome).toBe('404 not_found');
});

test('SMTP_URL=log prints the message', async () => {
  const own = await startServer({ smtpUrl: 'log' });
  await own.register({ email: 'log@example.com' });
  await eventually(() =>
    expect(logs).toContainEqual(
      expect.objectContaining({ to: 'log@example.com', text: expect.stringContaining('token=') }),
    ),
  );
});

test.each([
  ['ceo@fırm.example', 'ceo@firm.example'],
  ['ceo@straße.example', 'ceo@strasse.example'],
])('%s neither passes for nor holds %s', async (lookAlike, real) => {
  const sent = [];
  const own = await startServer({ mailSender: { send: ({ to }) => sent.push(to) } });
  const { id } = await own.users.create({
    username: 'mallory',
    email: lookAlike,
    emailVerified: true,
    password: PASSWORD,
  });
  expect(
    (await own.patch('/users/me', { email: real, currentPassword: PASSWORD }, await own.signIn('mallory')))
      .body.email,
  ).toBe(lookAlike);
  await own.register({ email: real });
  await drained(own);
  expect(sent).toEqual([real, real]);
  expect((await own.users.list({ q: lookAlike.slice(0, 10) })).items).toMatchObject([{ id }]);
});

test('a sixth change to one address in an hour is refused', async () => {
  const [me, email] = [await signUp(), newAddress()];
  const answers = await inParallel(6, () =>
    server.patch('/users/me', { email, currentPassword: PASSWORD }, me),
  );
  expect(tally(answers)).toEqual({ 200: 5, '429 rate_limited': 1 });
});

test.each(['/auth/email/resend', '/auth/password/forgot'])(
  'five requests to %s before an address registers hold back none of its mail',
  async (path) => {
    const email = newAddress();
    await inParallel(5, () => server.post(path, { email }));
    await server.register({ email });
    expect(await verify((await mailbox.take(email)).token)).toBe('204');
    expect(await reset(await resetLink(email))).toBe('204');
  },
);

test('a reset gives no new guesses at the second factor', async () => {
  const me = await signUp();
  const totp = await enableTotp(server, me);
  const guess = (password) =>
    server.post('/auth/login', { email: me.email, password, twoFactorCode: totp.code(9) });
  expect(tally(await inParallel(10, () => guess(PASSWORD)))).toEqual({ '401 two_factor_invalid': 10 });
  expect(await reset(await resetLink(me.email))).toBe('204');
  expect((await guess(NEW_PASSWORD)).outcome).toBe('429 rate_limited');
});
