import { join } from 'node:path';
import { jest } from '@jest/globals';
import { Controller, Get } from '@nestjs/common';
import fc from 'fast-check';
import { ApiKeysRepository } from '../../../dist/features/api-keys/api-keys.repository.js';
import { AuthService, CurrentUser, OptionalAuth, Public, Scopes } from '../../../dist/index.js';
import { Sweeper } from '../../../dist/platform/database/sweeper.js';
import { Synchronizer } from '../../../dist/platform/database/synchronizer.js';
import { Clock } from '../../../dist/platform/runtime/clock.js';
import { NEW_PASSWORD, newAddress, newGitHubId, startWithMailAndGitHub } from '../../support/accounts.ts';
import { createKey, tokenFor } from '../../support/api-keys.ts';
import { cleanUp, temporaryFolder } from '../../support/cleanup.ts';
import { connect, dump, waitingForLocks } from '../../support/database.ts';
import { FEED_KEY, Guarded, startFollower } from '../../support/follower.ts';
import { startHostBeside } from '../../support/host.ts';
import { PASSWORD, tally } from '../../support/http.ts';
import { environmentOf, latchkey } from '../../support/processes.ts';
import { DAY, HOUR, logs, MINUTE, startServer } from '../../support/server.ts';
import { openStream } from '../../support/streams.ts';
import { claimsOf } from '../../support/tokens.ts';
import { enableTotp } from '../../support/totp.ts';
import { eventually, gate, inParallel } from '../../support/wait.ts';

const [REVOKED, FORBIDDEN] = ['401 token_revoked', '403 forbidden'];
const currentPassword = PASSWORD;

@Controller()
class Orders {
  @Scopes('read', 'all') @Get('read') read() {}
  @Scopes('read') @Scopes('write') @Public() @Get('both') both() {}
  @OptionalAuth() @Get('optional') optional(@CurrentUser() user) {
    return { roles: user?.roles ?? null };
  }
}

let server, host, follower, admin;
beforeAll(async () => {
  server = await startWithMailAndGitHub({
    apiKeys: true,
    requireMfaFor: ['payroll'],
    revocationFeedKey: FEED_KEY,
    accessTokenTtl: '1d',
    jwtAlgorithm: 'ES256',
  });
  const events = { onTokenValidated: () => ({ roles: ['from-hook'] }) };
  host = await startHostBeside(server, { controllers: [Guarded, Orders] }, { options: { events } });
  follower = await startFollower(server.url, { clock: server.clock });
  admin = await server.signUpAdmin();
});

async function member(roles = []) {
  const { id, username } = await server.register();
  await server.users.update(id, { roles });
  return server.signIn(username);
}

const principalOf = async (key, at = server) => (await at.get('/auth/verify', key)).body;
const revoke = async (me, { id }) => (await server.delete(`/users/me/api-keys/${id}`, undefined, me)).outcome;

function spyOnReads({ app }) {
  const spy = jest.spyOn(app.get(ApiKeysRepository), 'withOwner');
  cleanUp(() => spy.mockRestore());
  return spy;
}

test('a key is shown once, speaks for its owner with no roles, and is listed by its end and last use', async () => {
  const me = await server.signUpConfirmed();
  await server.users.update(me.user.id, {
    roles: ['editor'],
    claims: { tenant: 7, scope: 'all', client_id: 'x' },
  });
  const session = await server.signIn(me.user.username);
  const { key, token, ...listed } = await createKey(server, session);
  expect(key).toMatch(/^lkey_[0-9a-f]{96}$/);
  expect(listed).toMatchObject({
    name: 'A job',
    ending: key.slice(-4),
    roles: [],
    expiresAt: null,
    lastUsedAt: null,
  });
  expect(await principalOf({ token })).toMatchObject({
    id: me.user.id,
    roles: [],
    sessionId: null,
    apiKey: { id: listed.id, scopes: [] },
    claims: { tenant: 7, client_id: listed.id },
  });
  expect(await principalOf(session)).not.toHaveProperty('apiKey');
  expect((await server.get('/users/me', { token })).body.id).toBe(me.user.id);

  server.clock.advance(HOUR);
  await host.get('/guarded', { token });
  await host.app.get(Sweeper).sweep();
  expect((await server.get('/users/me/api-keys', session)).body.items).toEqual([
    { ...listed, lastUsedAt: new Date(server.clock.now()).toISOString() },
  ]);
  expect([
    await revoke(await member(), listed),
    await revoke(session, listed),
    await revoke(session, listed),
  ]).toEqual(['404 not_found', '204', '404 not_found']);
  expect(await server.verify(token)).toBe(REVOKED);
  expect((await server.mailTo(me.email)).map(({ subject }) => subject.replace(/.*: /, '')).sort()).toEqual([
    'an API key was added',
    'an API key was removed',
  ]);
  expect(await server.auditOf(me.user.id)).toEqual(
    expect.arrayContaining(['api_key_created', 'api_key_revoked']),
  );
});

test('neither a dump nor a log yields a key', async () => {
  const { key } = await createKey(server, await member());
  for (const token of [key, `${key}0`]) await server.get('/auth/verify?role=none', { token });
  expect((await server.delete(`/users/me/api-keys/${key}`, undefined, admin)).status).toBe(404);
  expect((await dump(server.options.databaseUrl)) + JSON.stringify(logs)).not.toContain(key.slice(37, 77));
});

test.each([
  [{ name: '' }, '400 validation_failed'],
  [{ currentPassword: undefined }, '400 validation_failed'],
  [{ currentPassword: 'wrong' }, '401 invalid_credentials'],
  ...['scope', 'role', 'expires_in', 'expiresAt'].map((name) => [{ [name]: '1' }, '400 validation_failed']),
  [{ roles: ['admin'] }, FORBIDDEN],
  [{ roles: ['payroll'] }, FORBIDDEN],
  ...[['a b'], ['a,b'], [''], ['é'], [7], Array(51).fill('a')].map((scopes) => [
    { scopes },
    '400 validation_failed',
  ]),
  ...[0, -1, 1.5, 'soon', '9999d', null, [60]].map((expiresIn) => [{ expiresIn }, '400 validation_failed']),
])('%j is refused', async (fields, outcome) => {
  expect(
    (
      await server.post(
        '/users/me/api-keys',
        { name: 'x', currentPassword, ...fields },
        await member(['payroll']),
      )
    ).outcome,
  ).toBe(outcome);
});

test('a process asks once for a key however many requests wait, and never for a made-up one', async () => {
  const own = await startServer({ apiKeys: true });
  const [me, reads] = [await own.signUp(), spyOnReads(own)];
  const key = await createKey(own, me);
  expect(tally(await inParallel(30, () => own.get('/auth/verify', key)))).toEqual({ 200: 30 });
  const edit = fc.tuple(fc.nat(key.key.length - 1), fc.constantFrom(...'0123456789abcdefA_', '', '00'));
  for (const [at, put] of fc.sample(edit, { seed: 6749, numRuns: 150 })) {
    const changed = key.key.slice(0, at) + put + key.key.slice(at + 1);
    if (changed !== key.key) expect(await own.verify(changed)).toBe('401 token_invalid');
  }
  expect(await own.verify((await createKey(server, await member())).key)).toBe('401 token_invalid');
  expect(reads).toHaveBeenCalledTimes(1);

  expect((await own.delete(`/users/me/api-keys/${key.id}`, undefined, me)).outcome).toBe('204');
  own.clock.advance(30 * MINUTE);
  await own.sweep();
  for (let use = 0; use < 5; use++) expect(await own.verify(key.key)).toBe(REVOKED);
  expect(reads).toHaveBeenCalledTimes(2);
});

test('a key has the roles that it was given and its owner still has, and none from a hook', async () => {
  const me = await member(['a', 'b', 'c']);
  const key = await createKey(server, me, { roles: ['a', 'b'] });
  expect((await host.get('/optional', key)).body.roles).toEqual(['a', 'b']);
  await server.users.update(me.user.id, { roles: ['b', 'c', 'd'] });
  expect((await principalOf(key)).roles).toEqual(['b']);
  await eventually(async () => expect((await host.get('/optional', key)).body.roles).toEqual(['b']));
});

test('a role under REQUIRE_MFA_FOR is kept only if a session with a second factor gave it', async () => {
  const me = await member(['payroll', 'later']);
  const early = await createKey(server, me, { roles: ['later'] });
  expect(
    (await server.post(`/admin/users/${me.user.id}/api-keys`, { name: 'x', roles: ['payroll'] }, admin))
      .outcome,
  ).toBe(FORBIDDEN);
  await enableTotp(server, me);
  const key = await createKey(
    server,
    { token: (await server.refresh(me.refreshToken)).body.accessToken },
    { roles: ['payroll', 'later'] },
  );
  const stricter = await server.replica({ requireMfaFor: ['payroll', 'later'] });
  for (const token of [key.key, await tokenFor(stricter, key)])
    expect((await principalOf({ token }, stricter)).roles).toEqual(['payroll', 'later']);
  expect([
    (await principalOf(early, stricter)).roles,
    claimsOf(await tokenFor(stricter, early)).roles,
  ]).toEqual([[], []]);
});

test('scopes hold for a key and its token alike, and let a session pass', async () => {
  const me = await member();
  const places = [
    ...['/guarded', '/read', '/both'].map((path) => [host, path]),
    ...['', '?scope=read,all', '?scope=read&scope=write', '/below?scope=read'].map((rest) => [
      server,
      `/auth/verify${rest}`,
    ]),
    [server, '/auth/forward'],
    [server, '/users/me'],
  ];
  async function opens(token) {
    const statuses = [];
    // Three times, to reach the answers from memory.
    for (const [at, path] of places) {
      const seen = new Set();
      for (let use = 0; use < 3; use++) seen.add((await at.get(path, { token })).status);
      statuses.push(...seen);
    }
    return statuses.join(' ');
  }
  expect(await opens(me.token)).toBe('200 200 200 200 200 200 200 200 200');
  for (const [scopes, expected] of [
    [[], '200 403 403 200 403 403 200 200 200'],
    [['all'], '403 200 403 403 200 403 403 403 403'],
    [['read', 'write'], '403 200 200 403 200 200 403 403 403'],
  ]) {
    const key = await createKey(server, me, { scopes });
    const jwt = await tokenFor(server, key);
    expect([await opens(key.key), await opens(jwt), await follower.verify(jwt)]).toEqual([
      expected,
      expected,
      scopes.length > 0 ? FORBIDDEN : '200',
    ]);
    expect((await host.get('/optional', key)).body.roles).toEqual(scopes.length > 0 ? null : []);
  }

  const [{ key }, auth] = [await createKey(server, me, { scopes: ['read'] }), host.app.get(AuthService)];
  await expect(auth.verify(key)).rejects.toMatchObject({ code: 'forbidden' });
  expect((await auth.verify(key, { scopes: ['read'] })).id).toBe(me.user.id);
  for (const query of ['scope=', 'scopes=read'])
    expect((await server.get(`/auth/verify?${query}`, me)).status).toBe(400);
  expect(() => Scopes('read write')).toThrow(/argument of its own/);
});

test("a key's token manages nothing either, and a key cannot vouch for its owner at a confirmation", async () => {
  const email = newAddress();
  const key = await createKey(await server.withoutMail(), await server.signUp({ email }));
  const token = await tokenFor(server, key);
  for (const [method, path] of [
    ['post', '/auth/logout'],
    ['delete', '/auth/sessions'],
    ['patch', '/users/me/profile'],
    ['post', '/users/me/api-keys'],
  ])
    expect((await server[method](path, {}, { token })).outcome).toBe(FORBIDDEN);
  await server.confirm(email, key);
  await server.reset(email);
  expect(await server.verify(key.key)).toBe(REVOKED);
});

test.each([
  ['revoking it', (me, key) => revoke(me, key), REVOKED],
  ['disabling its owner', ({ user }) => server.users.update(user.id, { disabled: true }), REVOKED],
  ['deleting its owner', ({ user }) => server.users.remove(user.id), REVOKED],
  ['a lockdown', ({ user }) => server.post(`/admin/users/${user.id}/lockdown`, {}, admin), REVOKED],
  [
    'a reset that removes the other sign-in methods',
    ({ email }) => server.reset(email, { removeOtherSignIns: true }),
    REVOKED,
  ],
  ["a change of its owner's roles", ({ user }) => server.users.update(user.id, { roles: ['new'] }), '200'],
])('%s reaches a replica, a follower and open streams', async (_, change, outcome) => {
  const me = await server.signUpConfirmed();
  const key = await createKey(server, me);
  const jwt = await tokenFor(server, key);
  await Promise.all([server.warm(key.key), server.warm(jwt)]);
  const streams = [
    await openStream(`${host.url}/stream`, key),
    await openStream(`${follower.url}/stream`, { token: jwt }),
  ];
  await change(me, key);
  expect([await server.verify(key.key), await server.verify(jwt)]).toEqual([outcome, REVOKED]);
  await eventually(() =>
    expect(streams.map(({ ending }) => ending)).toEqual(['token_revoked', 'token_revoked']),
  );
  expect([(await host.get('/guarded', key)).outcome, await follower.verify(jwt)]).toEqual([outcome, REVOKED]);
});

test('signing out, a new password and an ordinary reset leave a key alone, and enabling its owner brings it back', async () => {
  const me = await server.signUpConfirmed();
  const key = await createKey(server, me);
  const jwt = await tokenFor(server, key);
  await server.post('/auth/password', { currentPassword, newPassword: `${NEW_PASSWORD}!` }, me);
  await server.delete('/auth/sessions', undefined, me);
  expect([await server.reset(me.email), await server.verify(key.key), await server.verify(jwt)]).toEqual([
    '204',
    '200',
    '200',
  ]);
  await server.users.update(me.user.id, { disabled: true });
  expect(await server.verify(key.key)).toBe(REVOKED);
  await server.users.update(me.user.id, { disabled: false });
  expect([await server.verify(key.key), await server.verify(jwt)]).toEqual(['200', REVOKED]);
});

test('a revocation that overtakes the first read of a key wins', async () => {
  const [me, store, [held, read]] = [await member(), server.app.get(ApiKeysRepository), [gate(), gate()]];
  const [key, original] = [await createKey(server, me), store.withOwner.bind(store)];
  spyOnReads(server).mockImplementationOnce((...args) =>
    original(...args).finally(() => (read.open(), held.opened)),
  );
  const first = server.verify(key.key);
  await read.opened;
  await revoke(me, key);
  held.open();
  expect([await first, await server.verify(key.key)]).toEqual([REVOKED, REVOKED]);
});

test('a process that slept through a revocation and the sweep of its record does not go on trusting the key', async () => {
  const own = await startServer({ apiKeys: true });
  const [sleeper, me] = [await startHostBeside(own, { controllers: [Guarded] }), await own.signUp()];
  const key = await createKey(own, me);
  const stream = await openStream(`${sleeper.url}/stream`, key);
  const [synchronizer, clock] = [sleeper.app.get(Synchronizer), sleeper.app.get(Clock)];
  const asleep = jest.spyOn(synchronizer, 'catchUp').mockResolvedValue();
  await synchronizer.hangUp();
  await own.delete(`/users/me/api-keys/${key.id}`, undefined, me);
  own.clock.advance(HOUR);
  await own.sweep();
  const before = clock.elapsed.bind(clock);
  asleep.mockRestore();
  clock.elapsed = () => before() + HOUR;
  expect((await sleeper.get('/guarded', key)).outcome).toBe(REVOKED);
  await eventually(() => expect(stream.ending).toBe('unavailable'));
});

test('a key expires, with its token and its stream', async () => {
  const key = await createKey(server, await member(), { expiresIn: 600 });
  const [jwt, stream] = [await tokenFor(server, key), await openStream(`${host.url}/stream`, key)];
  server.clock.advance(10 * MINUTE - 1000);
  await server.warm(key.key);
  server.clock.advance(1000);
  expect([await server.verify(key.key), await server.verify(jwt), await tokenFor(server, key)]).toEqual([
    '401 token_expired',
    '401 token_expired',
    undefined,
  ]);
  await eventually(() => expect(stream.ending).toBe('token_expired'));
});

test('a key is no sign-in method for a person, so it is never the last one', async () => {
  const me = await server.viaGitHub(newGitHubId());
  const proof = { refreshToken: me.refreshToken };
  const key = await createKey(server, me, { currentPassword: undefined, ...proof });
  expect((await server.delete('/users/me/identities/github', proof, me)).outcome).toBe(
    '409 last_sign_in_method',
  );
  expect(await revoke(me, key)).toBe('204');
});

test("an admin manages a service account's keys, which outlive that admin", async () => {
  const maker = await server.signUpAdmin();
  const { id } = (await server.post('/admin/users', { username: 'nightly', roles: ['reports'] }, maker)).body;
  const path = `/admin/users/${id}/api-keys`;
  const made = (await server.post(path, { name: 'Report', roles: ['reports'], expiresIn: '30d' }, maker))
    .body;
  await server.users.remove(maker.user.id);
  expect(await principalOf({ token: made.key })).toMatchObject({ id, roles: ['reports'] });
  expect((await server.get(path, admin)).body.items).toMatchObject([
    { id: made.id, expiresAt: new Date(server.clock.now() + 30 * DAY).toISOString() },
  ]);
  for (const other of [`/admin/users/${admin.user.id}/api-keys/${made.id}`, `${path}/x`])
    expect((await server.delete(other, undefined, admin)).status).toBe(404);
  expect((await server.get('/admin/users/nobody/api-keys', admin)).status).toBe(404);
  expect([
    (await server.delete(`${path}/${made.id}`, undefined, admin)).outcome,
    await server.verify(made.key),
  ]).toEqual(['204', REVOKED]);

  await server.post(`/admin/users/${id}/lockdown`, {}, admin);
  expect(await server.verify((await server.post(path, { name: 'Anew' }, admin)).body.key)).toBe('200');
});

test("an admin's requests that wait behind their own lockdown make no key and set no password", async () => {
  const [intruder, holder] = [await server.signUpAdmin(), await connect(server.options.databaseUrl)];
  const path = `/admin/users/${intruder.user.id}`;
  const waiting = (count) =>
    eventually(async () => expect(await waitingForLocks(server.options.databaseUrl)).toBe(count));
  await holder.query('BEGIN');
  await holder.query('SELECT FROM latchkey.users WHERE id = $1 FOR UPDATE', [intruder.user.id]);
  const answers = [server.post(`${path}/lockdown`, {}, admin)];
  await waiting(1);
  answers.push(
    server.post(`${path}/api-keys`, { name: 'x' }, intruder),
    server.patch(path, { password: NEW_PASSWORD }, intruder),
  );
  await waiting(3);
  await holder.query('COMMIT');
  expect((await Promise.all(answers)).map(({ outcome }) => outcome)).toEqual(['204', REVOKED, REVOKED]);
});

test('revoking a key leaves a pending change of address alone', async () => {
  const [me, email] = [await server.signUpConfirmed(), newAddress()];
  await server.patch('/users/me', { email, currentPassword }, me);
  await revoke(me, await createKey(server, me));
  expect(await server.confirm(email)).toBe('204');
});

test('an account has a thousand keys at most, also under a race', async () => {
  const { id } = await server.users.create({ username: 'many' });
  const create = () => server.post(`/admin/users/${id}/api-keys`, { name: 'x' }, admin);
  const made = await inParallel(7, async () => {
    const answers = [];
    while (answers.length < 143) answers.push(await create());
    return answers;
  });
  expect(tally(made.flat())).toEqual({ 201: 1000, '409 limit_reached': 1 });
  await server.post(`/admin/users/${id}/lockdown`, {}, admin);
  expect([await server.verify(made[6][0].body.key), (await server.auditOf(id)).slice(-2)]).toEqual([
    REVOKED,
    ['api_key_revoked', 'user_locked_down'],
  ]);
});

test('the command line makes, lists and revokes keys, and an export says which it leaves behind', async () => {
  const own = await startServer({ apiKeys: true });
  const [off, on] = [await environmentOf(own), await environmentOf(own, { API_KEYS: 'on' })];
  const cli = (line, env = off) => latchkey(line.split(' '), env);
  await own.users.create({ username: 'job', roles: ['a'] });
  await own.register();
  const [refused, made] = await Promise.all([
    cli('api-keys create job'),
    cli('api-keys create job --name Nightly --role a --scope read --json', on),
  ]);
  expect([refused.code, refused.stderr]).toEqual([1, expect.stringContaining('API_KEYS=on')]);
  const { id, key } = JSON.parse(made.stdout);
  expect((await own.get('/auth/verify?role=a&scope=read', { token: key })).status).toBe(200);

  const file = join(temporaryFolder(), 'users.json');
  const [listed] = await Promise.all([cli('api-keys list'), cli(`users export ${file}`)]);
  expect(listed.stdout).toMatch(new RegExp(`${id} +job +Nightly +…${key.slice(-4)} +a +read +never`));
  const [imported] = await Promise.all([
    cli(`users import ${file}`, await environmentOf(await startServer())),
    cli(`api-keys revoke ${key}`),
  ]);
  expect(imported.stdout + imported.stderr).toContain('had API keys');
  await eventually(async () => expect(await own.verify(key)).toBe(REVOKED));
});

test('while keys are off, none works and there is no route', async () => {
  const [me, off] = [await member(), await server.replica({ apiKeys: false })];
  expect(await off.verify((await createKey(server, me)).key)).toBe('401 token_invalid');
  expect([(await off.get('/users/me/api-keys', me)).status, (await off.post('/auth/token')).status]).toEqual([
    404, 404,
  ]);
  expect((await off.get('/.well-known/openid-configuration')).body).not.toHaveProperty('token_endpoint');
});
