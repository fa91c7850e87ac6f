import { jest } from '@jest/globals';
import { PostgresQueryRunner } from 'typeorm/driver/postgres/PostgresQueryRunner.js';
import { resolveSettings } from '../../../dist/settings.js';
import { NEW_PASSWORD, newAddress, startWithMailAndGitHub } from '../../support/accounts.ts';
import { addPasskey, PASSKEYS, viaPasskey } from '../../support/authenticator.ts';
import { dump } from '../../support/database.ts';
import { from, PASSWORD, tally } from '../../support/http.ts';
import { startMailbox } from '../../support/mailbox.ts';
import { HOUR, logs, MINUTE, startServer } from '../../support/server.ts';
import { claimsOf } from '../../support/tokens.ts';
import { enableTotp } from '../../support/totp.ts';
import { eventually, inParallel } from '../../support/wait.ts';

const REFUSED = '401 invalid_credentials';
const wrong = (code) => String((Number(code) + 1) % 1e8).padStart(8, '0');

let server, replica, admin;
const registered = [];
beforeAll(async () => {
  server = await startWithMailAndGitHub({
    ...PASSKEYS,
    emailCodes: true,
    trustProxy: ['127.0.0.1'],
    accessTokenTtl: '1d',
    jwtAlgorithm: 'ES256',
    events: {
      onRegister: ({ fields }) => (registered.push(fields), fields.invite === 'bad' ? false : undefined),
    },
  });
  replica = await server.replica();
  admin = await server.signUpAdmin();
});

const outcomeOf = async (email, code, more?) => (await server.viaCode(email, code, more)).outcome;
const race = (email, code) =>
  inParallel(6, (n) => (n % 2 ? server : replica).post('/auth/email/login', { email, code }));

test('a code arrives on a line of its own, registers the address, and works once, typed with spaces', async () => {
  const mailbox = await startMailbox();
  const own = await startServer({ emailCodes: true, smtpUrl: mailbox.url, requireVerifiedEmail: true });
  await own.post('/auth/email/code', { email: 'ada@example.com' });
  const { subject, text, html } = await mailbox.take('ada@example.com');
  const [code] = /^\d{8}$/m.exec(text);
  expect([subject, text.includes('10 minutes'), html.includes(code)]).toEqual([
    'Your sign-in code for Latchkey',
    true,
    true,
  ]);
  expect((await dump(own.options.databaseUrl)) + JSON.stringify(logs)).not.toContain(code);

  const body = {
    email: ' Ada@Example.com',
    code: ` ${code.slice(0, 4)} ${code.slice(4)}\n`,
    profile: { name: 'Ada' },
  };
  const { user, accessToken } = (await own.post('/auth/email/login', body)).body;
  expect(user).toMatchObject({ email: 'Ada@Example.com', emailVerified: true, profile: { name: 'Ada' } });
  expect([claimsOf(accessToken).amr, await own.auditOf(user.id)]).toEqual([
    ['email'],
    ['registered', 'login'],
  ]);
  expect((await own.post('/auth/email/login', body)).outcome).toBe(REFUSED);
});

test("a confirmed account keeps its password and sessions, and another address's code does not open it", async () => {
  const me = await server.signUpConfirmed();
  expect(await outcomeOf(me.email, await server.codeFor(newAddress()))).toBe(REFUSED);
  expect((await server.viaCode(me.email, await server.codeFor(me.email))).user.id).toBe(me.user.id);
  expect([await server.verify(me.token), (await server.login(me.email)).outcome]).toEqual(['200', '200']);
});

test.each(['unknown', 'unconfirmed', 'confirmed'])(
  'of replicas that race for the code of an %s address, one wins',
  async (state) => {
    const email = state === 'confirmed' ? (await server.signUpConfirmed()).email : newAddress();
    if (state === 'unconfirmed') await server.signUp({ email });
    const answers = await race(email, await server.codeFor(email));
    expect(tally(answers)).toEqual({ 200: 1, [REFUSED]: 5 });
    expect(await server.verify(answers.find(({ status }) => status === 200).body.accessToken)).toBe('200');
  },
);

test('asking again kills no code, and each lasts its own ten minutes', async () => {
  const [kept, lapsed] = [newAddress(), newAddress()];
  const first = [await server.codeFor(kept), await server.codeFor(lapsed)];
  server.clock.advance(4 * MINUTE);
  expect(await server.codeFor(kept)).toBe(first[0]);
  server.clock.advance(6 * MINUTE - 1);
  const second = [await server.codeFor(kept), await server.codeFor(lapsed)];
  expect([await outcomeOf(kept, first[0]), await outcomeOf(kept, second[0])]).toEqual(['200', REFUSED]);
  server.clock.advance(1);
  expect([await outcomeOf(lapsed, first[1]), await outcomeOf(lapsed, second[1])]).toEqual([REFUSED, '200']);
});

test('a stranger can neither flood a mailbox nor leave its owner without a code', async () => {
  const email = newAddress();
  await inParallel(12, (n) => server.post('/auth/email/code', { email }, from(`10.1.0.${n}`)));
  const mails = await server.mailTo(email);
  expect([mails.length, new Set(mails.map(({ text }) => text)).size]).toEqual([5, 1]);
  server.clock.advance(5 * MINUTE);
  expect(await outcomeOf(email, await server.codeFor(email))).toBe('200');
});

test('guesses are counted across replicas, and asking again gives no more', async () => {
  const email = newAddress();
  const guess = (code, n = 0) =>
    (n % 2 ? server : replica).post('/auth/email/login', { email, code }, from('10.2.0.1'));
  const code = await server.codeFor(email);
  expect(tally(await inParallel(14, (n) => guess(wrong(code), n)))).toEqual({
    [REFUSED]: 10,
    '429 rate_limited': 4,
  });
  server.clock.advance(6 * MINUTE);
  expect((await guess(await server.codeFor(email))).outcome).toBe('429 rate_limited');
  expect(await outcomeOf(email, code)).toBe('200');
  for (const bad of ['1234567', '123456789', 'abcdefgh', '١٢٣٤٥٦٧', 12345678])
    expect(await outcomeOf(email, bad)).toBe('400 validation_failed');
});

test('TOTP still applies, and neither its lack nor a wrong one spends the code', async () => {
  const me = await server.signUpConfirmed();
  const totp = await enableTotp(server, me);
  const code = await server.codeFor(me.email);
  expect(await outcomeOf(me.email, wrong(code))).toBe(REFUSED);
  expect(await outcomeOf(me.email, code)).toBe('401 two_factor_required');
  expect(await outcomeOf(me.email, code, { twoFactorCode: totp.code(5) })).toBe('401 two_factor_invalid');
  expect(claimsOf((await server.viaCode(me.email, code, { twoFactorCode: totp.code() })).token).amr).toEqual([
    'email',
    'otp',
    'mfa',
  ]);
});

test("the first code takes an unconfirmed address back: the squatter's password, passkey, provider, sessions and move go", async () => {
  const [email, elsewhere] = [newAddress(), newAddress()];
  const squatter = await server.signUp({ email });
  const early = await server.withoutMail();
  const [passkey, github] = [
    await addPasskey(early, squatter),
    await server.link(squatter, undefined, PASSWORD, early),
  ];
  await server.patch('/users/me', { email: elsewhere, currentPassword: PASSWORD }, squatter);
  const code = await server.codeFor(email);
  expect([await outcomeOf(email, wrong(code)), await server.verify(squatter.token)]).toEqual([
    REFUSED,
    '200',
  ]);

  const owner = await server.viaCode(email, code);
  expect(owner.user).toMatchObject({ id: squatter.user.id, emailVerified: true });
  expect([
    await server.verify(squatter.token),
    (await server.refresh(squatter.refreshToken)).outcome,
    (await server.login(email)).outcome,
    (await viaPasskey(server, passkey)).outcome,
    await server.confirm(elsewhere),
  ]).toEqual(['401 token_revoked', '401 refresh_invalid', REFUSED, REFUSED, '400 link_invalid']);
  expect((await server.viaGitHub(github)).user.id).not.toBe(owner.user.id);
  expect(
    (
      await server.post(
        '/auth/password',
        { newPassword: NEW_PASSWORD, refreshToken: owner.refreshToken },
        owner,
      )
    ).outcome,
  ).toBe('204');
});

test('an address that was confirmed after a move, on another device, keeps its password and its TOTP', async () => {
  const [me, email] = [await server.signUpConfirmed(), newAddress()];
  const totp = await enableTotp(server, me);
  await server.patch('/users/me', { email, currentPassword: PASSWORD }, me);
  await server.confirm(email);
  const code = await server.codeFor(email);
  expect([
    await outcomeOf(email, code),
    await outcomeOf(email, code, { twoFactorCode: totp.code() }),
  ]).toEqual(['401 two_factor_required', '200']);
  expect((await server.users.findById(me.user.id)).hasPassword).toBe(true);
});

test("a squatter cannot void the owner's code by changing the password", async () => {
  const email = newAddress();
  const [squatter, code] = [await server.signUp({ email }), await server.codeFor(email)];
  await server.post('/auth/password', { currentPassword: PASSWORD, newPassword: NEW_PASSWORD }, squatter);
  expect(await outcomeOf(email, code)).toBe('200');
});

test("a code for a look-alike mailbox does not open the owner's account", async () => {
  const code = await server.codeFor('ẞen@example.com');
  await server.signUp({ email: 'ßen@example.com' });
  expect(await outcomeOf('ẞen@example.com', code)).toBe(REFUSED);
});

test('a new password, a move, a lockdown and disabling each void a code, and a barred account gets none', async () => {
  for (const [change, isBarred] of [
    [(path) => server.patch(path, { password: NEW_PASSWORD }, admin), false],
    [(path) => server.patch(path, { email: newAddress() }, admin), false],
    [(path) => server.post(`${path}/lockdown`, {}, admin), true],
    [(path) => server.patch(path, { disabled: true }, admin), true],
  ]) {
    const { email, user } = await server.signUpConfirmed();
    const code = await server.codeFor(email);
    await change(`/admin/users/${user.id}`);
    expect([await outcomeOf(email, code), (await server.codeFor(email)) === undefined]).toEqual([
      REFUSED,
      isBarred,
    ]);
  }
});

test('a confirmed address counts as a sign-in method, which an admin sees but cannot remove', async () => {
  const email = newAddress();
  const me = await server.viaCode(email, await server.codeFor(email));
  const proof = { refreshToken: me.refreshToken };
  const passkey = await addPasskey(server, me, { proof });
  expect((await server.delete(`/users/me/passkeys/${passkey.listed.id}`, proof, me)).outcome).toBe('204');
  const path = `/admin/users/${me.user.id}/ways-in`;
  expect((await server.get(path, admin)).body.items).toMatchObject([
    { id: 'emailCode', label: email, usable: true },
  ]);
  expect((await server.delete(`${path}/emailCode`, undefined, admin)).outcome).toBe('403 forbidden');
  expect(await server.reset(email, { removeOtherSignIns: true })).toBe('204');
});

test('onRegister gets the other fields, never the code, and its refusal does not spend that', async () => {
  const email = newAddress();
  const code = await server.codeFor(email);
  expect([
    await outcomeOf(email, code, { invite: 'bad' }),
    await outcomeOf(email, code, { invite: 'good' }),
  ]).toEqual(['403 forbidden', '200']);
  expect(registered.at(-1)).toEqual({ invite: 'good' });
});

test('with registration closed, an unknown address gets the same answer by the same statements, and no mail', async () => {
  const closed = await startWithMailAndGitHub({ emailCodes: true, registration: 'closed' });
  await closed.users.create({ email: 'known@example.com', emailVerified: true });
  const spy = jest.spyOn(PostgresQueryRunner.prototype, 'query');
  const seen = [];
  for (const email of ['known@example.com', 'unknown@example.com']) {
    spy.mockClear();
    const { status, text } = await closed.post('/auth/email/code', { email });
    const writes = spy.mock.calls.map(([sql]) => /^\s*INSERT INTO \S+/.exec(sql)?.[0]).filter(Boolean);
    seen.push([status, text, writes, (await closed.mailTo(email)).length]);
  }
  spy.mockRestore();
  expect(seen[0]).toEqual([202, '', expect.arrayContaining([expect.stringContaining('outbox')]), 1]);
  expect(seen[1]).toEqual([...seen[0].slice(0, 3), 0]);

  const open = await closed.replica({ registration: 'open' });
  await open.post('/auth/email/code', { email: 'late@example.com' });
  const [code] = /\d{8}/.exec((await closed.mailTo('late@example.com'))[0].text);
  expect((await closed.viaCode('late@example.com', code)).outcome).toBe('403 registration_closed');
});

test('a template rewords it; a refusal that quotes it is logged without it, and it is not sent once expired', async () => {
  const tried = [];
  const send = ({ text }) => Promise.reject(new Error(`Refused: ${tried[tried.push(text) - 1]}`));
  const signInCode = ({ code, minutes }) => ({ subject: 'Code', text: `${code} for ${minutes}`, html: '' });
  const own = await startServer({ emailCodes: true, mailSender: { send }, mailTemplates: { signInCode } });
  await own.post('/auth/email/code', { email: newAddress() });
  await eventually(() => expect(JSON.stringify(logs)).toContain('Refused: … for 10'));
  own.clock.advance(HOUR);
  await eventually(async () => expect(await own.sql('SELECT 1 FROM latchkey.outbox')).toEqual([]));
  await own.sweep();
  expect([tried.length, await own.sql('SELECT 1 FROM latchkey.email_codes')]).toEqual([1, []]);
});

test('cookies are not set for another site; without mail the start stops, and while off there is no route', async () => {
  const [email, headers] = [newAddress(), { origin: 'https://evil.example' }];
  expect(
    (
      await server.post(
        '/auth/email/login?useCookies=true',
        { email, code: await server.codeFor(email) },
        { headers },
      )
    ).outcome,
  ).toBe('403 csrf_rejected');
  expect(() => resolveSettings({ emailCodes: true })).toThrow('EMAIL_CODES (emailCodes) needs SMTP_URL');
  expect(
    (await (await server.replica({ emailCodes: false })).post('/auth/email/code', { email })).status,
  ).toBe(404);
});
