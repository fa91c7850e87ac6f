import { AuthService } from '../../../dist/index.js';
import { signInAs } from '../../../dist/testing.js';
import { NEW_PASSWORD, newAddress, newGitHubId, startWithMailAndGitHub } from '../../support/accounts.ts';
import { connect, waitingForLocks } from '../../support/database.ts';
import { PASSWORD, withPassword } from '../../support/http.ts';
import { environmentOf, latchkey } from '../../support/processes.ts';
import { startServer } from '../../support/server.ts';
import { codeAt, enableTotp } from '../../support/totp.ts';
import { eventually, gate } from '../../support/wait.ts';

let server, early, admin;
let beforeIssuing;
beforeAll(async () => {
  server = await startWithMailAndGitHub({
    accessTokenTtl: '1d',
    events: { onTokenIssuing: () => beforeIssuing?.() },
  });
  early = await server.withoutMail();
  admin = await server.signUpAdmin();
});

const adminPath = ({ user }, rest) => `/admin/users/${user.id}/${rest}`;
const waysOf = async (me) =>
  (await server.get(adminPath(me, 'ways-in'), admin)).body.items.map(({ id }) => id);
const opens = async (id, me, more?) => (await server.viaGitHub(id, more)).user?.id === me.user.id;
const command = async (...args) => latchkey(args, await environmentOf(server));

/** Starts a login, runs `act` between its checks and its session, and gives the login's outcome. */
async function overtaken(login, act) {
  const [arrived, resumed] = [gate(), gate()];
  beforeIssuing = () => {
    beforeIssuing = undefined;
    arrived.open();
    return resumed.opened;
  };
  const answer = login();
  await arrived.opened;
  await act();
  resumed.open();
  return (await answer).outcome;
}

describe('a lockdown', () => {
  test.each([
    [
      'the API',
      async (me) =>
        expect((await server.post(adminPath(me, 'lockdown'), undefined, admin)).outcome).toBe('204'),
    ],
    [
      'the command',
      async (me) =>
        expect((await command('users', 'lockdown', me.user.username)).stdout).toContain(
          `A reset goes to ${me.email}`,
        ),
    ],
  ])('by %s removes every sign-in method, session and link, until a reset', async (_, lockDown) => {
    const [me, escape] = [await server.signUpConfirmed(), newAddress()];
    const id = await server.link(me);
    await enableTotp(server, me);
    await server.patch('/users/me', { email: escape, currentPassword: PASSWORD }, me);
    const pending = await server.linkTo(escape);
    await server.mailTo(me.email);

    await lockDown(me);
    expect((await server.get(adminPath(me, 'ways-in'), admin)).body).toEqual({ items: [], lockedDown: true });
    expect([
      (await server.refresh(me.refreshToken)).outcome,
      (await server.login(me.email)).outcome,
      await opens(id, me),
      (await server.post('/auth/email/verify', { token: pending })).outcome,
    ]).toEqual(['401 refresh_invalid', '401 invalid_credentials', false, '400 link_invalid']);
    await eventually(async () => expect(await server.verify(me.token)).toBe('401 token_revoked'));
    await expect(server.app.get(AuthService).login(me.user)).rejects.toMatchObject({
      code: 'account_disabled',
    });
    expect(await server.mailTo(me.email)).toMatchObject([
      { subject: expect.stringContaining('removed every way') },
    ]);
    expect(await server.auditOf(me.user.id)).toContain('user_locked_down');

    expect([await server.reset(me.email), (await server.login(me.email, NEW_PASSWORD)).outcome]).toEqual([
      '204',
      '200',
    ]);
  });

  test('voids the link of an account that has no password, and ends with a new password', async () => {
    const [me, escape] = [await server.viaGitHub(newGitHubId()), newAddress()];
    await server.patch('/users/me', { email: escape, refreshToken: me.refreshToken }, me);
    const token = await server.linkTo(escape);
    await server.post(adminPath(me, 'lockdown'), undefined, admin);
    expect((await server.post('/auth/email/verify', { token })).outcome).toBe('400 link_invalid');
    await server.users.update(me.user.id, { password: NEW_PASSWORD });
    expect((await server.login(me.user.username, NEW_PASSWORD)).outcome).toBe('200');
  });

  test('can put back an address that the intruder has changed', async () => {
    const [me, theirs] = [await server.signUpConfirmed(), newAddress()];
    await server.patch('/users/me', { email: theirs, currentPassword: PASSWORD }, me);
    await server.confirm(theirs, me);
    await server.post(adminPath(me, 'lockdown'), { email: me.email }, admin);
    expect([await server.reset(theirs), await server.reset(me.email)]).toEqual([
      '400 validation_failed',
      '204',
    ]);
  });

  test('holds, and sends no reset anywhere, if that address is taken by now', async () => {
    const [me, other] = [await server.signUpConfirmed(), await server.signUpConfirmed()];
    expect((await server.post(adminPath(me, 'lockdown'), { email: other.email }, admin)).outcome).toBe(
      '409 email_taken',
    );
    expect([await waysOf(me), await server.reset(me.email)]).toEqual([[], '400 validation_failed']);
  });

  test("does not tell the intruder the owner's address", async () => {
    const [me, theirs] = [await server.signUpConfirmed(), newAddress()];
    await server.users.update(me.user.id, { email: theirs, emailVerified: true });
    await server.post(adminPath(me, 'lockdown'), { email: me.email }, admin);
    const mail = await server.mailTo(theirs);
    expect(mail).toMatchObject([{ subject: expect.stringContaining('removed every way of signing in') }]);
    expect(JSON.stringify(mail)).not.toContain(me.email);
  });

  test.each([
    ['a name of its own', {}],
    ['the address as its name', { username: undefined }],
  ])('clears the address with null, of an account that has %s', async (_, fields) => {
    const theirs = newAddress();
    const me = await server.signUp({ email: theirs, ...fields });
    await server.mailTo(theirs);
    expect((await server.post(adminPath(me, 'lockdown'), { email: null }, admin)).outcome).toBe('204');
    const user = await server.users.findById(me.user.id);
    expect([user.email, user.username.includes('@')]).toEqual([null, false]);
    expect(await server.reset(theirs)).toBe('400 validation_failed');
  });

  test.each([
    ["the user's own address", (me) => me.user.email],
    ['a free address', newAddress],
  ])('that failed on a taken address can be repeated with %s', async (_, choose) => {
    const [me, other] = [
      await server.signUp({ username: undefined, email: newAddress() }),
      await server.signUpConfirmed(),
    ];
    await server.post(adminPath(me, 'lockdown'), { email: other.email }, admin);
    const email = choose(me);
    expect((await server.post(adminPath(me, 'lockdown'), { email }, admin)).outcome).toBe('204');
    expect(await server.reset(email)).toBe('204');
    expect((await server.signIn(email, NEW_PASSWORD)).user).toMatchObject({
      id: me.user.id,
      username: email,
    });
  });

  test.each([
    ['another lockdown', (me) => server.post(adminPath(me, 'lockdown'), { email: me.email }, admin)],
    ['a change', (me) => server.patch(`/admin/users/${me.user.id}`, { email: me.email }, admin)],
  ])(
    'that failed, and was lifted by a password, gets its reset back from %s that names the address',
    async (_, name) => {
      const [me, other] = [await server.signUpConfirmed(), await server.signUpConfirmed()];
      await server.post(adminPath(me, 'lockdown'), { email: other.email }, admin);
      await server.users.update(me.user.id, { password: PASSWORD });
      await name(me);
      expect(await server.reset(me.email)).toBe('204');
    },
  );

  test('where another system keeps the password, holds until the account is enabled', async () => {
    const own = await startServer({
      credentials: { check: (id) => ({ id, roles: id === 'boss' ? ['admin'] : [] }) },
    });
    const [boss, me] = [withPassword(await own.signIn('boss')), await own.signIn('ada')];
    expect((await own.delete(adminPath(me, 'ways-in/password'), undefined, boss)).outcome).toBe(
      '403 forbidden',
    );
    await own.post(adminPath(me, 'lockdown'), undefined, boss);
    expect([await own.verify(me.token), (await own.login('ada')).outcome]).toEqual([
      '401 token_revoked',
      '403 account_disabled',
    ]);
    await own.users.update('ada', { disabled: false });
    expect((await own.login('ada')).outcome).toBe('200');
  });

  test('of nobody is a 404', async () => {
    expect((await server.post('/admin/users/nobody/lockdown', undefined, admin)).outcome).toBe(
      '404 not_found',
    );
  });
});

describe('an admin', () => {
  test('sees each sign-in method, and removing one ends the sessions that it opened and no others', async () => {
    const me = await server.signUpConfirmed();
    const [kept, removed] = [await server.signUpConfirmed(), await server.viaGitHub(await server.link(me))];
    const keptViaGitHub = await server.viaGitHub(await server.link(kept));
    expect((await server.get(adminPath(me, 'ways-in'), admin)).body.items).toMatchObject([
      { id: 'password', factor: 'first', usable: true },
      { id: 'provider:github', kind: 'provider', createdAt: expect.any(String), survivesReset: true },
    ]);
    const remove = async (who, id) =>
      (await server.delete(adminPath(who, `ways-in/${id}`), undefined, admin)).outcome;
    expect([
      await remove(me, 'provider:github'),
      await remove(me, 'provider:github'),
      await remove(kept, 'password'),
    ]).toEqual(['204', '404 not_found', '204']);
    expect(
      await Promise.all([me, removed, kept, keptViaGitHub].map(({ token }) => server.verify(token))),
    ).toEqual(['200', '401 token_revoked', '401 token_revoked', '200']);
    expect([await waysOf(me), await waysOf(kept)]).toEqual([['password'], ['provider:github']]);
  });

  test('who removes a provider also stops a sign-in through it that is under way', async () => {
    const me = await server.signUp();
    const id = await server.link(me);
    expect(
      await overtaken(
        () => server.viaGitHub(id),
        () => server.delete(adminPath(me, 'ways-in/provider:github'), undefined, admin),
      ),
    ).toBe('401 invalid_credentials');
  });

  test("ends everyone's sessions with one command", async () => {
    const own = await startServer();
    const people = [await own.signUp(), await own.signUp()];
    expect(
      JSON.parse((await latchkey(['sessions', 'end-all', '--json'], await environmentOf(own))).stdout),
    ).toEqual({ ended: 2 });
    for (const { token, refreshToken } of people) {
      expect((await own.refresh(refreshToken)).outcome).toBe('401 refresh_invalid');
      await eventually(async () => expect(await own.verify(token)).toBe('401 token_revoked'));
    }
  });
});

describe('a reset', () => {
  test('keeps a provider that was linked under the confirmed address, unless it is asked not to', async () => {
    const me = await server.signUpConfirmed();
    const id = await server.link(me);
    await server.reset(me.email);
    expect(await opens(id, me)).toBe(true);
    await server.reset(me.email, { removeOtherSignIns: true });
    expect(await opens(id, me)).toBe(false);
  });

  test("never gets a mailbox past the owner's second factor", async () => {
    const me = await server.signUpConfirmed();
    await enableTotp(server, me);
    await server.reset(me.email, { removeOtherSignIns: true });
    expect((await server.login(me.email, NEW_PASSWORD)).outcome).toBe('401 two_factor_required');
  });

  const moveTo = (me, email) => server.patch('/users/me', { email, currentPassword: PASSWORD }, me);
  const HISTORIES = {
    'under another address': [() => server.signUpConfirmed(), moveTo],
    'before the address was confirmed': [(email) => server.signUp({ email }), () => {}],
  };

  describe.each(Object.keys(HISTORIES))('of an account that was set up %s', (history) => {
    async function setUp() {
      const [[signUp, then], email] = [HISTORIES[history], newAddress()];
      const me = await signUp(email);
      await server.link(me, undefined, PASSWORD, early);
      await enableTotp(early, me);
      await then(me, email);
      return { ...me, email };
    }

    test("leaves only the new password and TOTP, though the address's owner has confirmed it", async () => {
      const stranger = await setUp();
      expect([
        await server.confirm(stranger.email, await server.signUp()),
        await server.reset(stranger.email),
      ]).toEqual(['204', '204']);
      expect([await waysOf(stranger), (await server.login(stranger.email, NEW_PASSWORD)).outcome]).toEqual([
        ['password', 'totp'],
        '401 two_factor_required',
      ]);
    });

    test("keeps all, if the account's own session confirmed the address", async () => {
      const me = await setUp();
      expect([await server.confirm(me.email, me), await server.reset(me.email)]).toEqual(['204', '204']);
      expect(await waysOf(me)).toEqual(['password', 'provider:github', 'totp']);
    });
  });

  test('removes a provider that a stranger linked after the move was confirmed, and from then on none', async () => {
    const [stranger, email] = [await server.signUpConfirmed(), newAddress()];
    await moveTo(stranger, email);
    await server.confirm(email);
    await server.link(stranger);
    await server.reset(email);
    expect(await waysOf(stranger)).toEqual(['password']);
    await server.link(await server.signIn(email, NEW_PASSWORD), undefined, NEW_PASSWORD);
    await server.reset(email);
    expect(await waysOf(stranger)).toEqual(['password', 'provider:github']);
  });

  test('cannot be held back by asking for five links and then voiding them', async () => {
    const me = await server.signUpConfirmed();
    for (let round = 0; round < 5; round++) await server.post('/auth/password/forgot', { email: me.email });
    await server.post('/auth/password', { currentPassword: PASSWORD, newPassword: "the intruder's own" }, me);
    await server.mailTo(me.email);
    expect(await server.reset(me.email)).toBe('204');
  });

  test('removes a seed that was never confirmed', async () => {
    const me = await server.signUpConfirmed();
    const { secret } = (await server.post('/auth/totp', { currentPassword: PASSWORD }, me)).body;
    await server.reset(me.email);
    const owner = await server.signIn(me.email, NEW_PASSWORD);
    expect(
      (await server.post('/auth/totp/confirm', { code: codeAt(secret, server.clock.now()) }, owner)).outcome,
    ).toBe('401 two_factor_invalid');
  });

  test('stops a sign-in that found the link a moment before the reset removed it', async () => {
    const email = newAddress();
    const squatter = await server.signUp({ email });
    const id = await server.link(squatter, undefined, PASSWORD, early);
    await server.post('/auth/password/forgot', { email });
    const token = await server.linkTo(email);

    // Holding the user's row lines the two up.
    const holder = await connect(server.options.databaseUrl);
    await holder.query('BEGIN');
    await holder.query('SELECT 1 FROM latchkey.users WHERE id = $1 FOR UPDATE', [squatter.user.id]);
    const waiting = (count) =>
      eventually(async () => expect(await waitingForLocks(server.options.databaseUrl)).toBe(count));
    const reset = server.post('/auth/password/reset', { token, newPassword: NEW_PASSWORD });
    await waiting(1);
    const signIn = server.viaGitHub(id);
    await waiting(2);
    await holder.query('COMMIT');
    expect([(await reset).outcome, (await signIn).outcome]).toEqual(['204', '401 social_failed']);
  });
});

test.each([
  ['a second factor is turned on', (me) => enableTotp(server, me)],
  [
    'a sign-in method is removed',
    (me) => server.delete(adminPath(me, 'ways-in/provider:github'), undefined, admin),
  ],
  ['all sessions are ended', (me) => server.delete(adminPath(me, 'sessions'), undefined, admin)],
])('a pending move to another address dies when %s', async (_, act) => {
  const [me, theirs] = [await server.signUpConfirmed(), newAddress()];
  await server.link(me);
  await server.patch('/users/me', { email: theirs, currentPassword: PASSWORD }, me);
  const token = await server.linkTo(theirs);
  await act(me);
  expect((await server.post('/auth/email/verify', { token })).outcome).toBe('400 link_invalid');
});

describe('a second factor', () => {
  test('ends the other sessions as it is turned on, a login under way too', async () => {
    const me = await server.signUp();
    const older = await server.signIn(me.user.username);
    expect(
      await overtaken(
        () => server.login(me.user.username),
        () => enableTotp(server, me),
      ),
    ).toBe('401 invalid_credentials');
    expect([await server.verify(me.token), await server.verify(older.token)]).toEqual([
      '200',
      '401 token_revoked',
    ]);
  });

  test('has to have been shown by a session that changes the sign-in methods', async () => {
    const me = await server.signUp();
    await server.link(me);
    await enableTotp(server, me);
    const [weak, proof] = [await signInAs(server.app, { id: me.user.id }), { currentPassword: PASSWORD }];
    const answers = [
      await server.post('/auth/password', { ...proof, newPassword: NEW_PASSWORD }, weak),
      await server.patch('/users/me', { ...proof, email: newAddress() }, weak),
      await server.post('/users/me/identities/github', { ...proof, accessToken: newGitHubId() }, weak),
      await server.delete('/users/me/identities/github', proof, weak),
      await server.delete('/users/me', proof, weak),
    ];
    expect(answers.map(({ outcome }) => outcome)).toEqual(Array(5).fill('403 reauthentication_required'));
    expect((await server.delete('/users/me/identities/github', proof, me)).outcome).toBe('204');
  });
});

describe('notices', () => {
  test('tell the owner of each change to a password, a provider and a second factor', async () => {
    const me = await server.signUpConfirmed();
    await server.link(me);
    const totp = await enableTotp(server, me);
    await server.delete('/auth/totp', { currentPassword: PASSWORD, code: totp.code() }, me);
    await server.post('/auth/password', { currentPassword: PASSWORD, newPassword: NEW_PASSWORD }, me);
    await server.delete(adminPath(me, 'ways-in/password'), undefined, admin);
    await latchkey(['users', 'set-password', me.email, '--password-stdin'], await environmentOf(server), {
      input: PASSWORD,
    });
    await server.delete(adminPath(me, 'ways-in/provider:github'), undefined, admin);
    expect((await server.mailTo(me.email)).map(({ subject }) => subject.replace(/.*: /, '')).sort()).toEqual([
      'sign-in with github was added',
      'sign-in with github was removed',
      'the password was added',
      'the password was changed',
      'the password was removed',
      'two-factor authentication was added',
      'two-factor authentication was removed',
    ]);
  });

  test('reach an address that nobody has confirmed five times in an hour at most', async () => {
    const { id, email } = await server.register({ email: newAddress() });
    await server.mailTo(email);
    for (let round = 0; round < 7; round++) await server.users.update(id, { password: NEW_PASSWORD });
    expect(await server.mailTo(email)).toHaveLength(5);
  });

  test('can be reworded and switched off, by their right names', async () => {
    const own = await startWithMailAndGitHub({
      disabledNotices: 'passwordChanged',
      mailNotices: {
        totpAdded: false,
        providerAdded: ({ user, label }) => ({ subject: `${user.username}: ${label}`, text: '', html: '' }),
      },
    });
    const me = await own.signUpConfirmed();
    await own.link(me);
    await enableTotp(own, me);
    await own.users.update(me.user.id, { password: NEW_PASSWORD });
    expect(await own.mailTo(me.email)).toMatchObject([{ subject: `${me.user.username}: github` }]);
    await expect(startServer({ disabledNotices: 'passwordChange' })).rejects.toThrow(
      'names "passwordChange"',
    );
  });
});
