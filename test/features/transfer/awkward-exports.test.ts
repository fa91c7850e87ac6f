// Invented rows. What cannot carry over costs that part, with a warning, and not the person.
import { createCipheriv, pbkdf2Sync, scryptSync } from 'node:crypto';
import argon2 from 'argon2';
import bcrypt from 'bcrypt';
import fc from 'fast-check';
import { topLevelObject } from '../../../dist/features/transfer/json-member.js';
import { TextFile } from '../../../dist/features/transfer/text-file.js';
import { temporaryFile } from '../../support/cleanup.ts';
import { PASSWORD } from '../../support/http.ts';
import { importInto, lines } from '../../support/importing.ts';
import { startServer } from '../../support/server.ts';
import { codeAt } from '../../support/totp.ts';

const [HASH, SALT] = [bcrypt.hashSync(PASSWORD, 4), Buffer.from('some salt')];
const [KEY, OTHER_KEY] = ['JBSWY3DPEHPK3PXP', 'ONSWG4TFOQQG63TF'];
const base64 = (bytes) => bytes.toString('base64');
const jsonLines = (...rows) => rows.map((row) => JSON.stringify(row)).join('\n');
const warned = (report) => [
  ...lines(report.refused).map((line) => `refused ${line}`),
  ...lines(report.warnings),
];

let server;
beforeAll(async () => {
  server = await startServer({ rateLimits: false });
});
const linksOf = async (id) =>
  (await server.sql('SELECT provider, subject FROM latchkey.identities WHERE user_id = $1', [id])).map(
    (row) => `${row.provider} ${row.subject}`,
  );
const userOf = async (name) => (await server.signIn(name)).user;

describe('Auth0', () => {
  const hashes = (...ids) =>
    jsonLines(
      ...ids.map((id) => ({ _id: { $oid: id }, passwordHash: HASH, tenant: 'shop', connection: 'db' })),
    );

  test('of two accounts with one address, the one with the password keeps it', async () => {
    const email = 'twice@example.com';
    const file = jsonLines(
      { user_id: 'google-oauth2|11', email, email_verified: true },
      { user_id: 'auth0|a1', email, email_verified: false },
    );
    expect(warned(await importInto(server, file, { identities: hashes('a1') }))).toEqual([
      expect.stringMatching(/^1: shares its email with line 2, so its id becomes its username/),
    ]);
    expect((await userOf(email)).id).toBe('auth0|a1');
    expect(await linksOf('google-oauth2|11')).toEqual(['google 11']);
    expect(await importInto(server, file, { identities: hashes('a1') })).toMatchObject({
      alreadyPresent: 2,
      refused: [],
    });
  });

  test('a linked account has the link, and the password of its secondary id', async () => {
    const identities = [
      { provider: 'google-oauth2', user_id: '12' },
      { provider: 'auth0', user_id: 'a2', profileData: { email: 'old@example.com' } },
    ];
    const file = jsonLines({ user_id: 'google-oauth2|12', email: 'linked@example.com', identities });
    expect(warned(await importInto(server, file, { identities: hashes('a2') }))).toEqual([
      expect.stringMatching(/^1: had a linked login under another address/),
    ]);
    expect(await linksOf((await userOf('linked@example.com')).id)).toEqual(['google 12']);
  });

  test('an account whose address an earlier file has brought still arrives, with its password', async () => {
    const email = 'split@example.com';
    await importInto(server, jsonLines({ user_id: 'google-oauth2|13', email }));
    const report = await importInto(server, jsonLines({ user_id: 'auth0|a4', email }), {
      identities: hashes('a4'),
    });
    expect(warned(report)).toEqual([expect.stringMatching(/^1: shares its email with the account google/)]);
    expect((await userOf('auth0|a4')).email).toBe(email);
  });

  test('the CSV has its roles in app_metadata.roles', async () => {
    const file = `user_id,email,app_metadata.roles\n"'auth0|a3","'boss@example.com","[""admin""]"`;
    await importInto(server, file, { identities: hashes('a3') });
    expect((await userOf('boss@example.com')).roles).toEqual(['admin']);
  });
});

describe('Keycloak', () => {
  const older = (digest, more) => ({
    type: 'password',
    hashedSaltedValue: base64(pbkdf2Sync(PASSWORD, SALT, 100, 64, digest)),
    salt: base64(SALT),
    hashIterations: 100,
    ...more,
  });
  const user = (username, more) => ({
    id: username,
    username,
    enabled: true,
    realmRoles: [],
    credentials: [older('sha1')],
    ...more,
  });

  test('composite roles nest, also within the default role, and a cycle ends', async () => {
    const including = (name, ...realm) => ({ name, composites: { realm } });
    const realm = [
      including('default-roles-shop', 'offline_access', 'customer'),
      including('manager', 'editor'),
      including('editor', 'writer', 'manager'),
      including('admin', 'manager'),
      { name: 'writer', composites: { client: { billing: ['pay'] } } },
    ];
    const users = [user('composite', { realmRoles: ['default-roles-shop', 'manager'] })];
    const report = await importInto(
      server,
      JSON.stringify({ sslRequired: 'none', users, roles: { realm } }, null, 1),
    );
    expect(warned(report)).toEqual([expect.stringContaining('client roles, which do not carry over')]);
    expect((await userOf('composite')).roles.sort()).toEqual(['customer', 'editor', 'manager', 'writer']);
  });

  test('the older form of a password and of an authenticator app works', async () => {
    const credentials = [
      older('sha256', { algorithm: 'pbkdf2-sha256' }),
      { type: 'totp', hashedSaltedValue: 'secret onesecret one', digits: 0 },
    ];
    const report = await importInto(server, jsonLines(user('older', { credentials })));
    expect(report.notes).toContainEqual(expect.stringContaining('does not define the roles'));
    const body = { username: 'older', password: PASSWORD };
    expect((await server.post('/auth/login', body)).outcome).toBe('401 two_factor_required');
    const twoFactorCode = codeAt(OTHER_KEY.repeat(2), server.clock.now());
    expect((await server.post('/auth/login', { ...body, twoFactorCode })).outcome).toBe('200');
  });

  test("the realm's roles are found among any other members", async () => {
    const text = fc.string({ unit: fc.constantFrom('"', '\\', '{', '}', '[', ']', 'roles', '😀') });
    const member = fc.oneof(
      text,
      fc.dictionary(text, fc.dictionary(text, text)),
      fc.array(fc.record({ roles: fc.dictionary(text, text) })),
    );
    for (const realm of fc.sample(
      fc.dictionary(
        text.map((key) => key || 'roles'),
        member,
      ),
      { seed: 32, numRuns: 80 },
    )) {
      const file = await TextFile.open(temporaryFile('realm.json', JSON.stringify(realm)));
      const isObject = typeof realm.roles === 'object' && !Array.isArray(realm.roles);
      expect(JSON.stringify(await topLevelObject(file, 'roles'))).toBe(
        JSON.stringify(isObject ? realm.roles : {}),
      );
    }
  });
});

describe('Supabase', () => {
  const SEALED = '{"key_id":"k1","alg":"aes-gcm-hkdf","data":"AAAA"}';
  const row = (id, more) => ({
    id,
    aud: 'authenticated',
    role: 'authenticated',
    email: `${id}@example.com`,
    encrypted_password: HASH,
    totp_secret: null,
    ...more,
  });

  test('a user with several authenticator apps still needs a code', async () => {
    const file = jsonLines(...[SEALED, KEY, OTHER_KEY].map((key) => row('apps', { totp_secret: key })));
    expect(warned(await importInto(server, file))).toEqual([
      '1: had more than one authenticator app, of which only one carries over',
    ]);
    const body = { email: 'apps@example.com', password: PASSWORD };
    expect((await server.post('/auth/login', body)).outcome).toBe('401 two_factor_required');
    expect(
      (await server.post('/auth/login', { ...body, twoFactorCode: codeAt(KEY, server.clock.now()) })).outcome,
    ).toBe('200');
  });

  test('an encrypted secret costs the factor, if that is accepted', async () => {
    expect(
      warned(
        await importInto(server, jsonLines(row('sealed', { totp_secret: SEALED })), {
          withoutTwoFactor: true,
        }),
      ),
    ).toEqual([expect.stringContaining('the account has no second factor')]);
    expect((await userOf('sealed@example.com')).id).toBe('sealed');
  });

  test('a hash that came from Firebase works, unless it is cut short', async () => {
    const signer = Buffer.alloc(64, 3);
    const key = createCipheriv(
      'aes-256-ctr',
      scryptSync(PASSWORD, Buffer.concat([SALT, Buffer.of(7)]), 32, { N: 16 }),
      Buffer.alloc(16),
    ).update(signer);
    const hash = `$fbscrypt$v=1,n=4,r=8,p=1,ss=Bw==,sk=${base64(signer)}$${base64(SALT)}$${base64(key)}`;
    const cut = await importInto(server, jsonLines(row('moved', { encrypted_password: hash.slice(0, -8) })));
    expect(warned(cut)).toEqual(['refused 1: passwordHash is a damaged or cut-short Firebase hash']);
    await importInto(server, jsonLines(row('moved', { encrypted_password: hash })));
    expect([
      (await server.login('moved@example.com', 'wrong')).status,
      (await userOf('moved@example.com')).id,
    ]).toEqual([401, 'moved']);
  });

  test('a user without an address arrives if a provider signs them in', async () => {
    const file = jsonLines(
      ...['octocat', 'nobody'].map((id) => row(id, { email: null, encrypted_password: null })),
    );
    const report = await importInto(server, file, {
      identities: 'provider_id,user_id,provider\n51,octocat,github',
      skipInvalid: true,
    });
    expect(warned(report)).toEqual([
      expect.stringMatching(/^refused 2: .*anonymous/),
      '1: has no username or email, so its id becomes its username',
    ]);
    expect(await linksOf('octocat')).toEqual(['github 51']);
  });
});

test('so does a Firebase user', async () => {
  await importInto(
    server,
    jsonLines({ localId: 'f1', providerUserInfo: [{ providerId: 'github.com', rawId: '52' }] }),
  );
  expect(await linksOf('f1')).toEqual(['github 52']);
});

test('an Argon2 hash of version 1.0 verifies', async () => {
  const hash = await argon2.hash(PASSWORD, {
    version: 0x10,
    type: argon2.argon2i,
    memoryCost: 1024,
    timeCost: 2,
  });
  await importInto(server, jsonLines({ username: 'argon', password: hash.replace('$v=16', '') }));
  expect([(await server.login('argon', 'wrong')).status, (await server.login('argon')).status]).toEqual([
    401, 200,
  ]);
});

test('a name with a control character is dropped with a warning', async () => {
  const report = await importInto(server, jsonLines({ username: 'bell', password: HASH, name: 'Ada\x07' }));
  expect(warned(report)).toEqual([
    expect.stringMatching(/^1: loses the profile's name, which must not contain control/),
  ]);
});

test.each([
  ['passwordHash', { password: '$P$Bphpass' }],
  ['roles', { roles: ['good', 'b\0ad'] }],
  ['claims', { claims: { iss: 'elsewhere' } }],
  ['email', { email: 'not an address' }],
  ['emailVerified', { email: 'unsure@example.com', emailVerified: 'perhaps' }],
])('a bad %s stops the import, and with --skip-invalid costs only itself', async (part, more) => {
  const file = jsonLines(
    { id: part, username: part, password: HASH, ...more },
    { username: `${part}2`, password: HASH },
  );
  expect(warned(await importInto(server, file))).toEqual([expect.stringMatching(`^refused 1: ${part}`)]);
  expect(warned(await importInto(server, file, { skipInvalid: true }))).toEqual([
    expect.stringMatching(`^1: arrives without a part: ${part}`),
  ]);
  expect(await server.users.findById(part)).toMatchObject({ roles: part === 'roles' ? ['good'] : [] });
  expect((await server.login(part)).status).toBe(part === 'passwordHash' ? 401 : 200);
});

test('with --skip-invalid, a bad claim, link, recovery code or joined row does not cost its neighbours', async () => {
  const row = {
    id: 'n',
    username: 'n',
    password: HASH,
    claims: { iss: 'x', plan: 'pro' },
    googleId: '1.1E+20',
    githubId: '53',
    authenticatorKey: KEY,
    recoveryCodeHashes: ['cut'],
  };
  expect((await importInto(server, jsonLines(row), { skipInvalid: true })).warnings).toHaveLength(3);
  expect([(await server.users.findById('n')).claims, await linksOf('n')]).toEqual([
    { plan: 'pro' },
    ['github 53'],
  ]);
  expect((await server.login('n')).outcome).toBe('401 two_factor_required');

  const joined = jsonLines({
    id: 'j',
    username: 'j',
    password: HASH,
    claimType: null,
    claimValue: null,
    roles: '[admin',
  });
  expect(await importInto(server, joined, { skipInvalid: true })).toMatchObject({ imported: 1, refused: [] });
});

const MANY = Array.from({ length: 200 }, (_, index) => `a-rather-long-role-${index}`);
const SUPABASE = { aud: 'authenticated', role: 'authenticated', encrypted_password: HASH };
const KEYCLOAK = {
  enabled: true,
  realmRoles: [],
  credentials: [{ type: 'password', secretData: { value: HASH }, credentialData: { algorithm: 'bcrypt' } }],
};
let damaged = 0;

test.each([
  ['roles that no token can hold', { password: HASH, roles: MANY }],
  ['claims that no token can hold', { password: HASH, claims: { groups: MANY } }],
  ["Supabase's app metadata", { ...SUPABASE, raw_app_meta_data: '{"cut' }],
  ["Supabase's user metadata", { ...SUPABASE, raw_user_meta_data: '{"cut' }],
  ["Auth0's app metadata", { id: 'auth0|d1', password: HASH, app_metadata: '{"cut' }],
  ["Auth0's identities", { id: 'auth0|d2', password: HASH, identities: '[{"cut' }],
  [
    "an id among Auth0's identities",
    { id: 'auth0|d3', password: HASH, identities: [{ provider: 'github', user_id: 1e21 }] },
  ],
  ["Keycloak's client roles", { ...KEYCLOAK, clientRoles: '{"cut' }],
  ["Keycloak's links", { ...KEYCLOAK, federatedIdentities: [{ identityProvider: 'github', userId: {} }] }],
  ["Django's groups", { password: HASH, is_superuser: false, date_joined: '2020-01-01', groups: '["cut' }],
])('with --skip-invalid, damage to %s costs neither the user nor the password', async (_, more) => {
  const username = `damaged${++damaged}`;
  const file = jsonLines({ id: username, username, email: `${username}@example.com`, ...more });
  expect((await importInto(server, file)).refused).toHaveLength(1);
  const report = await importInto(server, file, { skipInvalid: true });
  expect(report.refused).toEqual([]);
  expect(lines(report.warnings).filter((line) => line.includes('arrives without a part'))).toHaveLength(1);
  expect((await server.login(username)).status).toBe(200);
});

test.each([
  ['a bad address beside a link', { id: 'kept1', email: 'not an address', githubId: '54' }],
  [
    'a hasher of Clerk that we lack',
    { id: 'kept2', primary_email_address: 'clerk@example.com', password_digest: 'x', password_hasher: 'md5' },
  ],
])('nor does %s cost the user', async (_, row) => {
  const neighbour = { id: `next-${row.id}`, username: `next-${row.id}`, password: HASH };
  const report = await importInto(server, jsonLines(row, neighbour), { skipInvalid: true });
  expect(report).toMatchObject({ imported: 2, refused: [] });
  expect(lines(report.warnings)).toContainEqual(expect.stringMatching(/^1: arrives without a part/));
});

test('with --skip-invalid, a link that another account holds costs only that link', async () => {
  const row = (id, more) => ({ id, username: id, password: HASH, githubId: '55', ...more });
  await importInto(server, jsonLines(row('holder')));
  const file = jsonLines(row('rival', { googleId: '55' }), row('third', { googleId: '55' }));
  expect((await importInto(server, file)).refused).toHaveLength(2);
  expect(warned(await importInto(server, file, { skipInvalid: true }))).toEqual(
    [1, 2].map((line) => `${line}: arrives without a part: a linked identity belongs to another account`),
  );
  expect(await Promise.all(['holder', 'rival', 'third'].map(linksOf))).toEqual([
    ['github 55'],
    ['google 55'],
    [],
  ]);
  expect((await userOf('third')).id).toBe('third');
});
