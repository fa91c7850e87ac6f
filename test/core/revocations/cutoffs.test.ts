// With sharedIds, the old system's tokens die when their user is shut out here.
import { jest } from '@jest/globals';
import bcrypt from 'bcrypt';
import pg from 'pg';
import { CLI_ACTOR } from '../../../dist/core/audit/audit.service.js';
import { SessionsService } from '../../../dist/core/sessions/sessions.service.js';
import { TokenVerifier } from '../../../dist/core/tokens/token-verifier.js';
import { AuthService } from '../../../dist/index.js';
import { NEW_PASSWORD, startWithMailAndGitHub } from '../../support/accounts.ts';
import { importInto } from '../../support/importing.ts';
import { DAY, MINUTE, startServer } from '../../support/server.ts';
import { inSeconds, SECRET, sign } from '../../support/tokens.ts';
import { eventually } from '../../support/wait.ts';

const HASH = bcrypt.hashSync(NEW_PASSWORD, 4);
const REVOKED = '401 token_revoked';
const trustedIssuers = [
  { issuer: 'old', audience: null, secret: SECRET, sharedIds: true },
  { issuer: 'partner', audience: null, secret: SECRET },
];
let server, replica, admin;
beforeAll(async () => {
  server = await startWithMailAndGitHub({ trustedIssuers, accessTokenTtl: '1d', rateLimits: false });
  replica = await server.replica();
  admin = await server.signUpAdmin();
});

const oldToken = (sub, claims = {}) =>
  sign({ iss: 'old', sub, iat: inSeconds(server.clock, 0), exp: 4102444800, ...claims }, SECRET);

async function laterToken(sub, claims?) {
  server.clock.advance(MINUTE);
  return oldToken(sub, claims);
}

const lockDown = ({ user }) => server.post(`/admin/users/${user.id}/lockdown`, {}, admin);

test.each([
  ['disabling', ({ user }) => server.users.update(user.id, { disabled: true }), REVOKED],
  ['deletion', ({ user }) => server.users.remove(user.id), REVOKED],
  ['a lockdown', lockDown, REVOKED],
  ['a reset', ({ email }) => server.reset(email), '200'],
  ['a new password', ({ user }) => server.users.update(user.id, { password: NEW_PASSWORD }), '200'],
  ['signing out everywhere', (me) => server.delete('/auth/sessions', undefined, me), '200'],
  [
    "an admin's sign-out",
    ({ user }) => server.delete(`/admin/users/${user.id}/sessions`, undefined, admin),
    '200',
  ],
])("%s kills it on every replica, and nobody else's", async (_, shutOut, afterwards) => {
  const me = await server.signUpConfirmed();
  const token = await oldToken(me.user.id);
  const others = [await oldToken(admin.user.id), await oldToken(me.user.id, { iss: 'partner' })];
  await server.warm(token);
  await replica.warm(token);
  await shutOut(me);
  expect(await server.verify(token)).toBe(REVOKED);
  await eventually(async () => expect(await replica.verify(token)).toBe(REVOKED));
  for (const other of others) expect(await server.verify(other)).toBe('200');
  expect(await server.verify(await laterToken(me.user.id))).toBe(afterwards);
});

test.each([
  ['enabling', ({ user }) => server.users.update(user.id, { disabled: true }), { disabled: false }],
  ['a new password after a lockdown', lockDown, { password: NEW_PASSWORD }],
])('%s admits new tokens, and revives none', async (_, shutOut, changes) => {
  const me = await server.signUp();
  await shutOut(me);
  const meanwhile = await laterToken(me.user.id);
  await server.users.update(me.user.id, changes);
  expect([await server.verify(meanwhile), await server.verify(await laterToken(me.user.id))]).toEqual([
    REVOKED,
    '200',
  ]);
});

test('a token that does not say when it was issued counts as old', async () => {
  const me = await server.signUp();
  const undated = [undefined, null, '1/2/2027 9:00:00 AM', server.clock.now()];
  for (const iat of undated) expect(await server.verify(await oldToken(me.user.id, { iat }))).toBe('200');
  await server.delete('/auth/sessions', undefined, me);
  for (const iat of undated) expect(await server.verify(await laterToken(me.user.id, { iat }))).toBe(REVOKED);
  expect(
    await server.verify(await oldToken(me.user.id, { iat: undefined, nbf: inSeconds(server.clock, 0) })),
  ).toBe('200');
});

test('a process that lacks the setting kills it too, for good, and an open connection ends', async () => {
  const [me, command] = [await server.signUp(), await server.replica({ trustedIssuers: [] })];
  const token = await oldToken(me.user.id);
  const [auth, ended] = [server.app.get(AuthService), []];
  auth.watch(await auth.verify(token), ({ code }) => ended.push(code));
  await command.app.get(AuthService).logout(me.user.id);
  await eventually(() => expect(ended).toEqual(['token_revoked']));

  const clock = { now: () => server.clock.now() + 400 * DAY };
  await (await server.replica({ clock })).sweep();
  expect(await (await server.replica({ clock })).verify(token)).toBe(REVOKED);
});

test('a user who was never imported is signed out, and not barred', async () => {
  const token = await oldToken('elsewhere');
  await server.app.get(AuthService).logout('elsewhere');
  expect([await server.verify(token), await server.verify(await laterToken('elsewhere'))]).toEqual([
    REVOKED,
    '200',
  ]);
});

test('an import bars those who arrive disabled, and readmits someone who was deleted', async () => {
  const file = `id,username,disabled,password_hash\n1,gone,true,${HASH}\n2,back,false,${HASH}\n`;
  await importInto(server, file);
  await eventually(async () => expect(await server.verify(await laterToken('1'))).toBe(REVOKED));
  await server.users.remove('2');
  await server.app.get(AuthService).logout('2');
  expect(await server.verify(await laterToken('2'))).toBe(REVOKED);
  await importInto(server, file);
  await eventually(async () => expect(await server.verify(await laterToken('2'))).toBe('200'));
});

test('a directory readmits someone who was deleted here', async () => {
  const own = await startServer({
    trustedIssuers,
    clock: server.clock,
    credentials: { check: (id) => ({ id }) },
  });
  await own.users.remove((await own.signIn('ada')).user.id);
  expect(await own.verify(await laterToken('ada'))).toBe(REVOKED);
  await own.signIn('ada');
  expect(await own.verify(await laterToken('ada'))).toBe('200');
});

test('a process reads any number of them at its start, and a check makes no query', async () => {
  await server.sql(
    "INSERT INTO latchkey.cutoffs SELECT 'many' || n, now(), true FROM generate_series(1, 25000) n",
  );
  const started = await server.replica();
  const tokens = await Promise.all(['many1', 'many12500', 'many25000'].map((sub) => oldToken(sub)));
  const query = jest.spyOn(pg.Client.prototype, 'query');
  for (const token of tokens)
    await expect(started.app.get(TokenVerifier).verify(token)).rejects.toMatchObject({
      code: 'token_revoked',
    });
  const asked = JSON.stringify(query.mock.calls.map(([, values]) => values));
  query.mockRestore();
  expect(asked).not.toContain('many');
});

test('signing everyone out kills them all', async () => {
  const token = await oldToken('anyone');
  await server.app.get(AuthService).logout('');
  expect(await server.verify(token)).toBe('200');
  await server.app.get(SessionsService).signOutEveryone(CLI_ACTOR);
  expect([await server.verify(token), await server.verify(await laterToken('anyone'))]).toEqual([
    REVOKED,
    '200',
  ]);
});
