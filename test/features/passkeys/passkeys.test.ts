import fc from 'fast-check';
import { resolveSettings } from '../../../dist/settings.js';
import { NEW_PASSWORD, newAddress, startWithMailAndGitHub } from '../../support/accounts.ts';
import {
  addPasskey,
  creationOptions,
  FLAGS,
  newPasskey,
  PASSKEYS,
  requestOptions,
  viaPasskey,
} from '../../support/authenticator.ts';
import { dump } from '../../support/database.ts';
import { PASSWORD, tally } from '../../support/http.ts';
import { exportFrom, importInto } from '../../support/importing.ts';
import { MINUTE, reasonFor, startServer } from '../../support/server.ts';
import { claimsOf } from '../../support/tokens.ts';
import { enableTotp } from '../../support/totp.ts';
import { inParallel } from '../../support/wait.ts';

const ANDROID = `android:apk-key-hash:${'a'.repeat(43)}`;
const REFUSED = '401 invalid_credentials';
const currentPassword = PASSWORD;

let server, replica, admin;
beforeAll(async () => {
  server = await startWithMailAndGitHub({
    ...PASSKEYS,
    passkeyRpId: 'example.com',
    passkeyOrigins: [ANDROID],
    corsOrigins: ['https://app.example.com', 'https://partner.example.net'],
    requireMfaFor: ['owner'],
    accessTokenTtl: '1d',
    jwtAlgorithm: 'ES256',
  });
  replica = await server.replica();
  admin = await server.signUpAdmin();
});

const login = (credential, at = server) => at.post('/auth/passkeys/login', { credential });
const add = (credential, me, at = server) => at.post('/users/me/passkeys', { credential }, me);
const listOf = async (me) => (await server.get('/users/me/passkeys', me)).body.items;

test.each([-7, -8, -257])(
  'a passkey of algorithm %d signs in on any replica, as two factors and without TOTP',
  async (algorithm) => {
    const me = await server.signUp();
    await enableTotp(server, me);
    const passkey = await addPasskey(server, me, { passkey: newPasskey({ algorithm }) });
    const { body } = await login(passkey.get(await requestOptions(server)), replica);
    expect(claimsOf(body.accessToken)).toMatchObject({ sub: me.user.id, amr: ['pop', 'mfa'] });
  },
);

test('the options ask for what the check demands, and take the domain from the settings alone', async () => {
  const me = await server.signUp();
  const held = await addPasskey(server, me);
  const headers = {
    host: 'evil.example',
    origin: 'https://evil.example',
    'x-forwarded-host': 'evil.example',
  };
  const { body } = await server.post('/users/me/passkeys/options', { currentPassword }, { ...me, headers });
  expect(body).toMatchObject({
    rp: { id: 'example.com' },
    user: { name: me.user.username },
    excludeCredentials: [{ id: held.id, transports: ['internal'] }],
    authenticatorSelection: { residentKey: 'required', userVerification: 'required' },
  });
  expect(Buffer.from(body.user.id, 'base64url').toString()).not.toContain(me.user.id);
  expect((await server.post('/auth/passkeys/options', {}, { headers })).body).toMatchObject({
    rpId: 'example.com',
    allowCredentials: [],
    userVerification: 'required',
  });
  expect((await add(newPasskey({ algorithm: -36 }).create(body), me)).body.message).toMatch(/alg/);
});

test.each([
  [{ flags: FLAGS.present }, /verif/],
  [{ flags: FLAGS.verified }, /presen/],
  [{ origin: 'https://other.example.com' }, /origin/],
  [{ origin: 'https://partner.example.net' }, /origin/],
  [{ domain: 'auth.example.com' }, /RP ID/],
  [{ crossOrigin: true }, /frame/],
  [{ topOrigin: 'https://evil.example' }, /frame/],
  [{ type: 'payment.get' }, /type/],
  [{ challenge: 'A'.repeat(56) }, /challenge/],
])('both ceremonies refuse %j', async (changes, cause) => {
  const me = await server.signUp();
  const added = await add(newPasskey().create(await creationOptions(server, me), changes), me);
  expect([added.outcome, added.body.message]).toEqual([
    '400 validation_failed',
    expect.stringMatching(cause),
  ]);
  const answer = await login((await addPasskey(server, me)).get(await requestOptions(server), changes));
  expect([answer.outcome, reasonFor(answer)]).toEqual([REFUSED, expect.stringMatching(cause)]);
});

test('a frontend under the domain and a listed Android app are allowed', async () => {
  const passkey = await addPasskey(server, await server.signUp(), { origin: ANDROID });
  for (const origin of [ANDROID, 'https://app.example.com'])
    expect((await viaPasskey(server, passkey, { origin })).outcome).toBe('200');
});

test("another key, another user's handle and an unknown passkey are refused, and nobody can take a passkey's id", async () => {
  const [me, other] = [await server.signUp(), await server.signUp()];
  const [passkey, twin] = [await addPasskey(server, me), newPasskey()];
  const forged = newPasskey({ id: passkey.id });
  const theirs = await creationOptions(server, other);
  expect((await add(forged.create(theirs), other)).outcome).toBe('409 passkey_taken');
  expect((await add({ ...twin.create(theirs), id: 'AAAA', rawId: 'AAAA' }, other)).body.message).toMatch(
    /id is not/,
  );
  const userHandle = (await creationOptions(server, me)).user.id;
  for (const [key, changes] of [
    [forged, { userHandle, counter: 9 }],
    [passkey, { userHandle: theirs.user.id }],
    [twin, {}],
  ])
    expect((await viaPasskey(server, key, changes)).outcome).toBe(REFUSED);
  expect((await server.auditOf(me.user.id)).slice(-2)).toEqual(['login_failed', 'login_failed']);
  expect((await viaPasskey(server, passkey)).outcome).toBe('200');
});

test('an attestation that nobody asked for is not read', async () => {
  const statement = new Map([['x5c', [new Uint8Array(9)]]]);
  const passkey = await addPasskey(server, await server.signUp(), { format: 'android-key', statement });
  expect((await viaPasskey(server, passkey)).outcome).toBe('200');
});

describe('a challenge', () => {
  test('works once, also when replicas race for it', async () => {
    const me = await server.signUp();
    const [creating, requesting] = [await creationOptions(server, me), await requestOptions(server)];
    const keys = Array.from({ length: 6 }, () => newPasskey());
    const added = await inParallel(6, (n) => add(keys[n].create(creating), me, n % 2 ? server : replica));
    expect(tally(added)).toEqual({ 201: 1, '400 validation_failed': 5 });
    const credential = keys[added.findIndex(({ status }) => status === 201)].get(requesting, { counter: 1 });
    expect(tally(await inParallel(6, (n) => login(credential, n % 2 ? server : replica)))).toEqual({
      200: 1,
      [REFUSED]: 5,
    });
    expect(await server.auditOf(me.user.id)).not.toContain('passkey_counter_regressed');
  });

  test('lasts five minutes, and a sweep does not bring a spent one back', async () => {
    const me = await server.signUp();
    const passkey = await addPasskey(server, me);
    const [early, late, creating] = [
      await requestOptions(server),
      await requestOptions(server),
      await creationOptions(server, me),
    ];
    server.clock.advance(5 * MINUTE - 1);
    expect((await login(passkey.get(early))).outcome).toBe('200');
    await server.sweep();
    expect((await login(passkey.get(early))).outcome).toBe(REFUSED);
    server.clock.advance(1);
    expect((await login(passkey.get(late))).outcome).toBe(REFUSED);
    expect((await add(newPasskey().create(creating), me)).outcome).toBe('400 validation_failed');
    server.clock.advance(11 * MINUTE);
    await server.sweep();
    expect(await server.sql('SELECT 1 FROM latchkey.spent_challenges')).toEqual([]);
  });

  test('is for its own ceremony and user, and dies with the password that got it', async () => {
    const [me, other] = [await server.signUp(), await server.signUp()];
    const passkey = await addPasskey(server, me);
    const [creating, requesting] = [await creationOptions(server, me), await requestOptions(server)];
    expect((await login(passkey.get({ ...requesting, challenge: creating.challenge }))).outcome).toBe(
      REFUSED,
    );
    expect(
      (await add(newPasskey().create({ ...creating, challenge: requesting.challenge }), me)).status,
    ).toBe(400);
    expect((await add(newPasskey().create(creating), other)).status).toBe(400);
    await server.post('/auth/password', { currentPassword, newPassword: NEW_PASSWORD }, me);
    expect((await add(newPasskey().create(creating), me)).status).toBe(400);
  });

  test('is stored nowhere until it has worked', async () => {
    const before = await dump(server.options.databaseUrl);
    const options = await inParallel(50, () => requestOptions(server));
    expect(new Set(options.map(({ challenge }) => challenge)).size).toBe(50);
    expect(await dump(server.options.databaseUrl)).toBe(before);
  });
});

test('a counter may stay at zero; one that stands still or goes back is refused and audited', async () => {
  const me = await server.signUp();
  const passkey = await addPasskey(server, me);
  const outcomes = [];
  for (const counter of [0, 0, 7, 7, 3, 0, 2 ** 32 - 1])
    outcomes.push((await viaPasskey(server, passkey, { counter })).outcome);
  expect(outcomes).toEqual(['200', '200', '200', REFUSED, REFUSED, REFUSED, '200']);
  const { items } = (
    await server.get(`/admin/audit?type=passkey_counter_regressed&userId=${me.user.id}`, admin)
  ).body;
  expect(items.map(({ details: { stored, given } }) => [stored, given])).toEqual([
    [7, 0],
    [7, 3],
    [7, 7],
  ]);
});

test('adding takes the password; the owner alone lists, renames and removes, and is told', async () => {
  const [me, other] = [await server.signUpConfirmed(), await server.signUp()];
  expect((await creationOptions(server, me, { currentPassword: 'wrong' })).code).toBe('invalid_credentials');
  expect((await server.post('/users/me/passkeys/options', {}, me)).outcome).toBe('400 validation_failed');
  const passkey = await addPasskey(server, me, { name: '<b>Laptop</b>' });
  const session = await viaPasskey(server, passkey);
  const path = `/users/me/passkeys/${passkey.listed.id}`;
  expect([
    (await server.patch(path, { name: 'x' }, other)).status,
    (await server.delete(path, { currentPassword: PASSWORD }, other)).status,
  ]).toEqual([404, 404]);
  expect((await server.patch(path, { name: 'a\0' }, me)).status).toBe(400);
  expect((await server.patch(path, { name: 'Old' }, me)).body.name).toBe('Old');
  expect(await listOf(me)).toEqual([
    { ...passkey.listed, name: 'Old', lastUsedAt: new Date(server.clock.now()).toISOString() },
  ]);
  expect((await server.delete(path, { currentPassword: PASSWORD }, me)).outcome).toBe('204');
  expect([await server.verify(session.token), (await viaPasskey(server, passkey)).outcome]).toEqual([
    '401 token_revoked',
    REFUSED,
  ]);
  expect((await server.mailTo(me.email)).map(({ subject }) => subject.replace(/.*: /, '')).sort()).toEqual([
    'a passkey was added',
    'a passkey was removed',
  ]);
  expect(await server.auditOf(me.user.id)).toEqual(
    expect.arrayContaining(['passkey_added', 'passkey_removed']),
  );
});

test('an account has fifty at most', async () => {
  const me = await server.signUp();
  const spare = await creationOptions(server, me);
  for (let count = 0; count < 50; count++) await addPasskey(server, me);
  expect([
    (await creationOptions(server, me)).code,
    (await add(newPasskey().create(spare), me)).outcome,
  ]).toEqual(['limit_reached', '409 limit_reached']);
});

test('the last sign-in method stays, also when two are removed at once', async () => {
  const me = await server.signUp();
  const keys = [await addPasskey(server, me), await addPasskey(server, me)];
  const session = await viaPasskey(server, keys[0]);
  await server.delete(`/admin/users/${me.user.id}/ways-in/password`, undefined, admin);
  const answers = await inParallel(2, (n) =>
    server.delete(`/users/me/passkeys/${keys[n].listed.id}`, { refreshToken: session.refreshToken }, session),
  );
  expect(tally(answers)).toEqual({ 204: 1, '409 last_sign_in_method': 1 });
});

test('cookies are set on request, and not for another site', async () => {
  const passkey = await addPasskey(server, await server.signUp());
  const [credential, jar] = [passkey.get(await requestOptions(server)), new Map()];
  const send = (origin) =>
    server.post('/auth/passkeys/login?useCookies=true', { credential }, { jar, headers: { origin } });
  expect((await send('https://evil.example')).outcome).toBe('403 csrf_rejected');
  expect((await send(PASSKEYS.publicUrl)).body.accessToken).toBeUndefined();
  expect((await server.get('/users/me', { jar })).outcome).toBe('200');
});

test("a reset removes a squatter's passkey and keeps the owner's; disabling and a lockdown stop both", async () => {
  const email = newAddress();
  const squatters = await addPasskey(await server.withoutMail(), await server.signUp({ email }));
  await server.reset(email);
  const me = await server.signIn(email, NEW_PASSWORD);
  const own = await addPasskey(server, me, { proof: { currentPassword: NEW_PASSWORD }, name: 'Phone' });
  await server.reset(email);
  expect([(await viaPasskey(server, squatters)).outcome, (await viaPasskey(server, own)).outcome]).toEqual([
    REFUSED,
    '200',
  ]);
  const path = `/admin/users/${me.user.id}`;
  expect((await server.get(`${path}/ways-in`, admin)).body.items).toContainEqual(
    expect.objectContaining({ id: `passkey:${own.listed.id}`, factor: 'both', label: 'Phone', usable: true }),
  );
  await server.patch(path, { disabled: true }, admin);
  expect((await viaPasskey(server, own)).outcome).toBe('403 account_disabled');
  await server.patch(path, { disabled: false }, admin);
  await server.post(`${path}/lockdown`, {}, admin);
  await server.reset(email);
  expect((await viaPasskey(server, own)).outcome).toBe(REFUSED);
});

test('where a passkey guards a role, the password alone cannot enrol another factor, and turning TOTP off keeps the role', async () => {
  const { user } = await server.signUp();
  await server.users.update(user.id, { roles: ['owner'] });
  const weak = await server.signIn(user.username);
  const passkey = await addPasskey(server, weak);
  for (const path of ['/users/me/passkeys/options', '/auth/totp'])
    expect((await server.post(path, { currentPassword }, weak)).outcome).toBe(
      '403 reauthentication_required',
    );
  expect((await server.delete(`/users/me/passkeys/${passkey.listed.id}`, undefined, weak)).status).toBe(403);

  const strong = await viaPasskey(server, passkey);
  const { code } = await enableTotp(server, strong);
  expect((await server.delete('/auth/totp', { currentPassword, code: code() }, strong)).outcome).toBe('204');
  expect(claimsOf((await server.refresh(strong.refreshToken)).body.accessToken)).toMatchObject({
    roles: ['owner'],
    amr: ['pop', 'mfa'],
  });
});

test('a damaged credential gets a 4xx, and spends nothing', async () => {
  const me = await server.signUp();
  const [passkey, creating, requesting] = [
    await addPasskey(server, me),
    await creationOptions(server, me),
    await requestOptions(server),
  ];
  const junk = fc.oneof(
    fc.jsonValue({ maxDepth: 2 }),
    fc.uint8Array().map((bytes) => Buffer.from(bytes).toString('base64url')),
    fc.nat(200),
  );
  for (const [good, send, success] of [
    [newPasskey().create(creating), (credential) => add(credential, me), 201],
    [passkey.get(requesting), login, 200],
  ]) {
    const names = Object.keys(good.response).filter((name) => name !== 'transports');
    for (const [name, value] of fc.sample(fc.tuple(fc.constantFrom(...names), junk), {
      seed: 8176,
      numRuns: 60,
    })) {
      const whole = good.response[name];
      const damaged =
        Number.isInteger(value) && value >= 0 ? whole.slice(0, value % (whole.length - 4)) : value;
      expect([400, 401]).toContain(
        (await send({ ...good, response: { ...good.response, [name]: damaged } })).status,
      );
    }
    for (const credential of [null, [], 'text', { id: '\0', response: {} }])
      expect((await send(credential)).status).toBe(400);
    expect((await send(good)).status).toBe(success);
  }
});

test('an export carries passkeys to another database, and one of another domain opens nothing', async () => {
  const source = await startServer(PASSKEYS);
  const passkey = await addPasskey(source, await source.signUp(), { name: '=Laptop', counter: 5 });
  const file = await exportFrom(source, 'csv');
  const target = await startServer({ ...PASSKEYS, authSecret: 'another secret, also of 32 bytes or more' });
  const whileOff = await target.replica({ passkeys: false });
  expect((await importInto(whileOff, file)).notes).toContainEqual(
    expect.stringContaining('Passkeys of auth.example.com open their accounts once'),
  );
  expect((await viaPasskey(target, passkey, { counter: 5 })).outcome).toBe(REFUSED);
  const session = await viaPasskey(target, passkey, { counter: 6 });
  expect((await target.get('/users/me/passkeys', session)).body.items).toMatchObject([
    { id: passkey.listed.id, name: '=Laptop' },
  ]);
  const moved = await target.replica({ passkeyRpId: 'example.com' });
  expect((await viaPasskey(moved, passkey, { counter: 7 })).outcome).toBe(REFUSED);
  expect((await whileOff.post('/auth/passkeys/options')).status).toBe(404);
});

test.each([
  [{ publicUrl: 'https://10.0.0.7' }, /PASSKEYS .*IP address/],
  [{ publicUrl: 'http://[::1]:3000' }, /PASSKEYS .*IP address/],
  [{ publicUrl: 'http://auth.example.com' }, /PASSKEYS .*not https/],
  [{ passkeyRpId: '127.0.0.1' }, /PASSKEY_RP_ID .*IP address/],
  [{ passkeyRpId: 'https://example.com' }, /PASSKEY_RP_ID .*no scheme/],
  [{ passkeyRpId: 'com' }, /cannot use passkeys of com/],
  [{ passkeyRpId: 'ample.com' }, /cannot use passkeys of ample.com/],
  [{ passkeyOrigins: ['https://app.example.com'] }, /PASSKEY_ORIGINS .*PASSKEY_RP_ID must be/],
  [{ passkeyOrigins: ['android:apk-key-hash:AB:CD'] }, /PASSKEY_ORIGINS .*base64url/],
])('%j stops the start', (options, message) => {
  expect(() => resolveSettings({ ...PASSKEYS, ...options })).toThrow(message);
});

test('a damaged passkey in an export refuses its row', async () => {
  const source = await startServer(PASSKEYS);
  await addPasskey(source, await source.signUp());
  const row = JSON.parse(await exportFrom(source, 'jsonl'));
  const changes = [
    { credentialId: '' },
    { publicKey: 7 },
    { counter: -1 },
    { counter: 2 ** 32 },
    { name: '\0' },
    { rpId: null },
    { userHandle: '=' },
  ];
  const rows = [
    ...changes.map((change) => [{ ...row.passkeyCredentials[0], ...change }]),
    [null],
    {},
    row.passkeyCredentials,
  ].map((passkeyCredentials, index) =>
    JSON.stringify({ ...row, id: `u${index}`, username: `u${index}`, passkeyCredentials }),
  );
  const { refused } = await importInto(source, rows.join('\n'));
  expect(refused.map(({ message }) => message)).toEqual([
    ...Array(9).fill('passkeyCredentials must be the list that an export has written'),
    'a passkey belongs to another account',
  ]);
});
