// What a mailbox is worth: which addresses can be taken back, and what a reset or a mailed code then removes.
import bcrypt from 'bcrypt';
import { NEW_PASSWORD, newAddress, newGitHubId, startWithMailAndGitHub } from '../../support/accounts.ts';
import {
  addPasskey,
  creationOptions,
  newPasskey,
  PASSKEYS,
  viaPasskey,
} from '../../support/authenticator.ts';
import { PASSWORD } from '../../support/http.ts';
import { importInto } from '../../support/importing.ts';
import { claimsOf } from '../../support/tokens.ts';
import { codeAt, enableTotp } from '../../support/totp.ts';

let server, early, admin;
beforeAll(async () => {
  server = await startWithMailAndGitHub({
    ...PASSKEYS,
    apiKeys: true,
    emailCodes: true,
    requireMfaFor: 'finance',
    accessTokenTtl: '1d',
  });
  early = await server.withoutMail();
  admin = await server.signUpAdmin();
});

const takeBacksOf = async ({ user }) =>
  (await server.get(`/admin/audit?type=address_taken_back&userId=${user.id}`, admin)).body.items.map(
    ({ details }) => details,
  );

describe('adding TOTP, a passkey, a provider or an API key', () => {
  async function outcomesFor(me) {
    const proof = { currentPassword: PASSWORD };
    const answers = [
      await server.post('/auth/totp', proof, me),
      await server.post('/users/me/passkeys/options', proof, me),
      await server.post('/users/me/identities/github', { ...proof, accessToken: newGitHubId() }, me),
      await server.post('/users/me/api-keys', { ...proof, name: 'A job' }, me),
      await server.post(`/admin/users/${me.user.id}/api-keys`, { name: 'A job' }, admin),
    ];
    return answers.map(({ outcome }) => outcome);
  }
  const ADDED = ['200', '200', '204', '201', '201'];

  test('needs a confirmed address, whoever gave it, or none at all', async () => {
    const claimed = await server.signUp({ email: newAddress() });
    const given = await server.signIn(
      (await server.users.create({ email: newAddress(), password: PASSWORD })).email,
    );
    for (const me of [claimed, given])
      expect(await outcomesFor(me)).toEqual(Array(5).fill('403 email_unverified'));
    await server.confirm(claimed.user.email);
    expect(await outcomesFor(claimed)).toEqual(ADDED);
    expect(await outcomesFor(await server.signUp())).toEqual(ADDED);
  });

  test('cannot be finished once the address is unconfirmed', async () => {
    const { user, email, ...session } = await server.signUpConfirmed();
    const { secret } = (await server.post('/auth/totp', { currentPassword: PASSWORD }, session)).body;
    const credential = newPasskey().create(await creationOptions(server, session));
    await server.users.update(user.id, { emailVerified: false });
    const me = await server.signIn(email);
    const code = codeAt(secret, server.clock.now());
    expect((await server.post('/auth/totp/confirm', { code }, me)).outcome).toBe('403 email_unverified');
    expect((await server.post('/users/me/passkeys', { credential }, me)).outcome).toBe(
      '403 email_unverified',
    );
    expect((await server.get('/users/me/passkeys', me)).body.items).toEqual([]);
  });

  test.each(['mail', 'POST /auth/email/verify'])(
    'is open where %s is off, since nobody could confirm',
    async (name) => {
      const own = await server.replica({ disabledRoutes: [name] });
      const me = await own.signUp({ email: newAddress() });
      expect((await own.post('/auth/totp', { currentPassword: PASSWORD }, me)).outcome).toBe('200');
    },
  );
});

test("after a squatter's TOTP came with a move, the address's owner needs a lockdown", async () => {
  const [squatter, email] = [await server.signUp(), newAddress()];
  await enableTotp(server, squatter);
  await server.patch('/users/me', { email, currentPassword: PASSWORD }, squatter);
  await server.confirm(email);
  await server.reset(email, { removeOtherSignIns: true });
  expect((await server.login(email, NEW_PASSWORD)).outcome).toBe('401 two_factor_required');
  await server.post(`/admin/users/${squatter.user.id}/lockdown`, {}, admin);
  await server.reset(email);
  expect((await server.login(email, NEW_PASSWORD)).outcome).toBe('200');
});

const GIVERS = {
  'an admin': (email) => server.post('/admin/users', { email, password: PASSWORD, roles: ['editor'] }, admin),
  'the host': (email) => server.users.create({ email, password: PASSWORD }),
  'an import': async (email) =>
    importInto(server, `email,password_hash\n${email},${await bcrypt.hash(PASSWORD, 4)}\n`),
  'an admin, in place of a claimed one,': async (email) =>
    server.patch(`/admin/users/${(await server.register({ email: newAddress() })).id}`, { email }, admin),
};

describe.each(Object.keys(GIVERS))('an unconfirmed address that %s gave', (giver) => {
  async function setUp() {
    const email = newAddress();
    await GIVERS[giver](email);
    const me = await server.signIn(email);
    expect(me.user.emailVerified).toBe(false);
    return {
      ...me,
      email,
      gitHubId: await server.link(me, undefined, PASSWORD, early),
      totp: await enableTotp(early, me),
    };
  }

  test('is confirmed by a mailed code, which removes nothing and needs the second factor', async () => {
    const me = await setUp();
    const code = await server.codeFor(me.email);
    expect((await server.viaCode(me.email, code)).outcome).toBe('401 two_factor_required');
    expect(await server.verify(me.token)).toBe('200');
    expect((await server.login(me.email)).outcome).toBe('401 two_factor_required');
    expect((await server.viaCode(me.email, code, { twoFactorCode: me.totp.code() })).user).toMatchObject({
      id: me.user.id,
      emailVerified: true,
    });
    expect(await takeBacksOf(me)).toEqual([]);
  });

  test('keeps its second factor and its provider through a reset', async () => {
    const me = await setUp();
    expect(await server.reset(me.email)).toBe('204');
    expect((await server.login(me.email, NEW_PASSWORD)).outcome).toBe('401 two_factor_required');
    expect((await server.viaGitHub(me.gitHubId)).outcome).toBe('401 two_factor_required');
    expect(await takeBacksOf(me)).toEqual([]);
  });

  test('stays given when the user changes their name, and is claimed once they move', async () => {
    const [me, other] = [await setUp(), newAddress()];
    const change = (fields) => server.patch('/users/me', { ...fields, currentPassword: PASSWORD }, me);
    expect((await change({ email: me.email.toUpperCase() })).outcome).toBe('200');
    const ways = (await server.get(`/admin/users/${me.user.id}/ways-in`, admin)).body.items;
    expect(ways.find(({ id }) => id === 'totp').survivesReset).toBe(true);

    me.token = (await server.refresh(me.refreshToken)).body.accessToken;
    await change({ email: other });
    await server.confirm(other);
    await server.reset(other);
    expect((await server.login(other, NEW_PASSWORD)).outcome).toBe('401 two_factor_required');
    expect(await takeBacksOf(me)).toEqual([{ by: 'reset', removed: ['provider:github'] }]);
  });
});

test('a second factor outlasts a reset after an admin has moved the account', async () => {
  const [me, email] = [await server.signUpConfirmed(), newAddress()];
  await enableTotp(server, me);
  await server.patch(`/admin/users/${me.user.id}`, { email }, admin);
  await server.reset(email, { removeOtherSignIns: true });
  expect((await server.login(email, NEW_PASSWORD)).outcome).toBe('401 two_factor_required');
});

describe('taking a claimed address back', () => {
  test.each([
    ['reset', ['provider:github'], (email) => server.reset(email)],
    [
      'code',
      ['password', 'provider:github'],
      async (email) => server.viaCode(email, await server.codeFor(email)),
    ],
  ])('by %s is audited, and keeps the profile and TOTP', async (by, removed, takeBack) => {
    const email = newAddress();
    const squatter = await server.signUp({ email, profile: { name: 'A squatter' } });
    await server.link(squatter, undefined, PASSWORD, early);
    await enableTotp(early, squatter);
    await takeBack(email);
    expect((await server.viaCode(email, await server.codeFor(email))).outcome).toBe(
      '401 two_factor_required',
    );
    expect(await takeBacksOf(squatter)).toEqual([{ by, removed }]);
    expect((await server.users.findById(squatter.user.id)).profile).toEqual({ name: 'A squatter' });
  });

  test("is not what the reset of one's own confirmed account is", async () => {
    const me = await server.signUpConfirmed();
    await server.link(me);
    await server.post('/auth/totp', { currentPassword: PASSWORD }, me);
    expect(await server.reset(me.email, { removeOtherSignIns: true })).toBe('204');
    expect(await takeBacksOf(me)).toEqual([]);
  });
});

describe.each(['confirmed', 'unconfirmed'])(
  'a role of REQUIRE_MFA_FOR, at a claimed and %s address,',
  (state) => {
    async function withRole() {
      const { id, email } = await server.register({ email: newAddress() });
      if (state === 'confirmed') await server.confirm(email);
      await server.users.update(id, { roles: ['finance'] });
      return { ...(await server.signIn(email)), email };
    }

    test('stays behind its passkey when the mailbox asks for a reset or a code', async () => {
      const me = await withRole();
      const passkey = await addPasskey(early, me);
      const viaCode = await server.viaCode(me.email, await server.codeFor(me.email));
      expect(await server.reset(me.email, { removeOtherSignIns: true })).toBe('204');
      const intruder = await server.signIn(me.email, NEW_PASSWORD);
      for (const { token } of [viaCode, intruder]) expect(claimsOf(token).roles).toEqual([]);
      expect((await server.post('/auth/totp', { currentPassword: NEW_PASSWORD }, intruder)).outcome).toBe(
        '403 reauthentication_required',
      );
      expect(claimsOf((await viaPasskey(server, passkey)).token).roles).toEqual(['finance']);
    });

    test('stays behind its TOTP', async () => {
      const me = await withRole();
      await enableTotp(early, me);
      expect((await server.viaCode(me.email, await server.codeFor(me.email))).outcome).toBe(
        '401 two_factor_required',
      );
      await server.reset(me.email, { removeOtherSignIns: true });
      expect((await server.login(me.email, NEW_PASSWORD)).outcome).toBe('401 two_factor_required');
    });
  },
);

test.each([
  [
    'the user changes the password',
    (me) => server.post('/auth/password', { currentPassword: PASSWORD, newPassword: NEW_PASSWORD }, me),
    NEW_PASSWORD,
  ],
  [
    'an admin sets a password',
    (me) => server.patch(`/admin/users/${me.user.id}`, { password: NEW_PASSWORD }, admin),
    NEW_PASSWORD,
  ],
  ['the address changes', (me) => server.users.update(me.user.id, { email: newAddress() }), PASSWORD],
])('a TOTP seed that was never confirmed is void once %s', async (_, change, password) => {
  const me = await server.signUp();
  const { secret } = (await server.post('/auth/totp', { currentPassword: PASSWORD }, me)).body;
  await change(me);
  const answer = await server.post(
    '/auth/totp/confirm',
    { code: codeAt(secret, server.clock.now()) },
    await server.signIn(me.user.username, password),
  );
  expect(answer.outcome).toBe('401 two_factor_invalid');
  expect(answer.body.message).toContain('Start the set-up first');
});
