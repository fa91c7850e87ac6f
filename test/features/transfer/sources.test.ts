// Invented rows, in each system's documented shape.
import { createCipheriv, pbkdf2Sync, scryptSync } from 'node:crypto';
import bcrypt from 'bcrypt';
import fc from 'fast-check';
import { parseFirebaseParameters } from '../../../dist/features/transfer/sources/firebase.js';
import { PASSWORD } from '../../support/http.ts';
import { importInto, lines } from '../../support/importing.ts';
import { CLIENT, startProvider } from '../../support/oidc-provider.ts';
import { startServer } from '../../support/server.ts';

const HASH = bcrypt.hashSync(PASSWORD, 4);
const [EMAIL, DATE, KEY] = ['ada@example.com', '2024-03-15 09:30:12', 'JBSWY3DPEHPK3PXP'];
const [SALT, SIGNER] = [Buffer.from('some salt'), Buffer.alloc(64, 3)];
const firebase = parseFirebaseParameters(
  `hash_config {\n algorithm: SCRYPT,\n base64_signer_key: ${SIGNER.toString('base64')},\n base64_salt_separator: Bw==,\n rounds: 8,\n mem_cost: 4,\n}`,
);
const FIREBASE_HASH = createCipheriv(
  'aes-256-ctr',
  scryptSync(PASSWORD, Buffer.concat([SALT, Buffer.of(7)]), 32, { N: 16 }),
  Buffer.alloc(16),
)
  .update(SIGNER)
  .toString('base64');
const BETTER_AUTH_HASH = `${'a'.repeat(32)}:${scryptSync(PASSWORD, 'a'.repeat(32), 64, { r: 16, maxmem: 2 ** 27 }).toString('hex')}`;

const quoted = (value) =>
  typeof value === 'object' ? `"${JSON.stringify(value).replaceAll('"', '""')}"` : value;
const csv = (...rows) =>
  [Object.keys(rows[0]), ...rows.map((row) => Object.values(row).map(quoted))].join('\n');
const json = JSON.stringify;

let server;
beforeAll(async () => {
  server = await startServer({ rateLimits: false });
});
beforeEach(() => server.sql('TRUNCATE latchkey.users CASCADE'));

async function stored() {
  const users = await server.sql(`
    SELECT id, email_verified AS confirmed, roles, claims, profile, disabled,
      (SELECT string_agg(provider || ' ' || subject, ', ' ORDER BY provider) FROM latchkey.identities WHERE user_id = id) AS links
    FROM latchkey.users`);
  return users.length === 1 ? { ...users[0], login: (await server.login(EMAIL)).outcome } : users;
}

const keycloakUser = {
  id: 'k',
  username: 'ada',
  email: EMAIL,
  enabled: true,
  realmRoles: ['default-roles-shop', 'editor'],
  federatedIdentities: [{ identityProvider: 'github', userId: '7' }],
  credentials: [
    {
      type: 'password',
      secretData: json({
        value: pbkdf2Sync(PASSWORD, SALT, 100, 64, 'sha256').toString('base64'),
        salt: SALT.toString('base64'),
      }),
      credentialData: json({ algorithm: 'pbkdf2-sha256', hashIterations: 100 }),
    },
    {
      type: 'otp',
      secretData: json({ value: 'twenty raw character' }),
      credentialData: json({ subType: 'totp', digits: 6, period: 30, algorithm: 'HmacSHA1' }),
    },
  ],
};
const aspNetRow = {
  Id: 1,
  UserName: 'ada',
  Email: EMAIL,
  PasswordHash: HASH,
  LoginProvider: 'Google',
  ProviderKey: 7,
  ClaimType: 'team',
  ClaimValue: 'a',
};

test.each([
  [
    'own table',
    csv({
      id: 1,
      email: EMAIL,
      hash: HASH,
      firstName: 'Ada',
      lastName: 'L',
      isEmailConfirmed: 't',
      twoFactorSecret: KEY,
      googleId: 7,
      currentHashedRefreshToken: HASH,
    }),
    {},
    { confirmed: true, profile: { name: 'Ada L' }, links: 'google 7', login: '401 two_factor_required' },
  ],
  [
    'own table',
    json({
      _id: { $oid: 'abc' },
      email: EMAIL,
      password: HASH,
      role: { name: 'editor' },
      deletedAt: { $date: { $numberLong: '1710495012000' } },
    }),
    {},
    { id: 'abc', roles: ['editor'], login: '403 account_disabled' },
  ],
  [
    'Supabase',
    csv({
      id: 1,
      aud: 'authenticated',
      role: 'authenticated',
      email: EMAIL,
      encrypted_password: HASH,
      email_confirmed_at: '',
      confirmed_at: DATE,
      banned_until: DATE,
      raw_user_meta_data: { full_name: 'Ada' },
    }),
    {
      identities: csv(
        { provider_id: 1, user_id: 1, provider: 'email' },
        { provider_id: 7, user_id: 1, provider: 'github' },
      ),
    },
    { roles: [], confirmed: false, profile: { name: 'Ada' }, links: 'github 7', login: '200' },
  ],
  [
    'Auth0',
    json({
      user_id: 'auth0|x',
      email: EMAIL,
      app_metadata: { roles: ['a'] },
      identities: [
        { provider: 'auth0', user_id: 'x' },
        { provider: 'github', user_id: 7 },
      ],
    }),
    { identities: json({ _id: { $oid: 'x' }, passwordHash: HASH }) },
    { id: 'auth0|x', roles: ['a'], links: 'github 7', login: '200' },
  ],
  [
    'Auth0',
    `user_id,email,blocked\n"'google-oauth2|7","'${EMAIL}",true`,
    {},
    { id: 'google-oauth2|7', links: 'google 7', disabled: true },
  ],
  [
    'Firebase',
    json({
      users: [
        {
          localId: 'f',
          email: EMAIL,
          passwordHash: FIREBASE_HASH,
          salt: SALT.toString('base64'),
          customAttributes: '{"role":"a","plan":"b"}',
        },
      ],
    }),
    { firebase },
    { id: 'f', roles: ['a'], claims: { plan: 'b' }, login: '200' },
  ],
  [
    'Firebase',
    `f,${EMAIL},true,${FIREBASE_HASH},${SALT.toString('base64')},"L, Ada",,7${','.repeat(16)}1710495012000,,,false,{"roles":["a","b","c"],"n":1},`,
    { firebase },
    {
      roles: ['a', 'b', 'c'],
      claims: { n: 1 },
      profile: { name: 'L, Ada' },
      links: 'google 7',
      login: '200',
    },
  ],
  [
    'Keycloak',
    json({
      id: 'r',
      realm: 'shop',
      sslRequired: 'all',
      groups: [{ users: [{}] }],
      note: 'users',
      users: [{ username: 'robot', serviceAccountClientId: 'c' }, keycloakUser],
      clients: ['x'],
    }),
    {},
    { roles: ['editor'], links: 'github 7', login: '401 two_factor_required' },
  ],
  [
    'Clerk',
    csv({
      id: 'c',
      username: '',
      primary_email_address: EMAIL,
      verified_email_addresses: `b@example.com|${EMAIL}`,
      unverified_email_addresses: '',
      totp_secret: '',
      password_digest: HASH,
      password_hasher: 'bcrypt',
    }),
    {},
    { confirmed: true, login: '200' },
  ],
  [
    'better-auth',
    csv({
      id: 'b',
      name: 'Ada',
      email: EMAIL,
      emailVerified: 't',
      image: '',
      createdAt: DATE,
      updatedAt: DATE,
      banned: 't',
      banExpires: DATE,
    }),
    {
      identities: csv(
        { id: 1, accountId: 'b', providerId: 'credential', userId: 'b', password: BETTER_AUTH_HASH },
        { id: 2, accountId: 7, providerId: 'google', userId: 'b', password: '' },
      ),
    },
    { links: 'google 7', login: '200' },
  ],
  [
    'Django',
    json([
      { model: 'auth.group', pk: 1, fields: { name: 'a' } },
      {
        model: 'auth.user',
        pk: 5,
        fields: { password: `bcrypt$${HASH}`, username: 'ada', email: EMAIL, groups: [['a']] },
      },
    ]),
    {},
    { id: '5', roles: ['a'], login: '200' },
  ],
  [
    'Laravel',
    csv({
      id: 1,
      email: EMAIL,
      email_verified_at: DATE,
      password: HASH,
      remember_token: 'x',
      deleted_at: '0000-00-00 00:00:00',
    }),
    {},
    { confirmed: true, login: '200' },
  ],
  [
    'Devise',
    csv({
      id: 1,
      email: EMAIL,
      encrypted_password: HASH,
      sign_in_count: 1,
      confirmed_at: DATE,
      locked_at: DATE,
    }),
    {},
    { confirmed: true, login: '403 account_disabled' },
  ],
  [
    'Spring',
    csv({ username: EMAIL, password: `{bcrypt}${HASH}`, enabled: 1 }),
    { roles: `username,authority\n${EMAIL.toUpperCase()},ROLE_A` },
    { roles: ['ROLE_A'], login: '200' },
  ],
  [
    'joined',
    csv(aspNetRow, { ...aspNetRow, LoginProvider: 'GitHub' }, { ...aspNetRow, ClaimValue: 'b' }),
    { claims: 'UserId,ClaimType,ClaimValue\n1,role,a' },
    { claims: { team: ['a', 'b'] }, roles: ['a'], links: 'github 7, google 7', login: '200' },
  ],
])('%s (%#) is recognised and read', async (source, content, options, expected) => {
  expect(await importInto(server, content, options)).toMatchObject({
    source: expect.stringContaining(source),
    refused: [],
    committed: true,
  });
  expect(await stored()).toMatchObject(expected);
});

test('the order of the columns changes nothing', async () => {
  const columns = Object.entries({
    id: 1,
    email: EMAIL,
    password: HASH,
    isActive: 't',
    isBanned: 'f',
    deletedAt: DATE,
    status: 'ACTIVE',
    note: 'x',
  });
  const check = async (shuffled) =>
    expect(await importInto(server, csv(Object.fromEntries(shuffled)), { dryRun: true })).toMatchObject({
      imported: 1,
      disabled: 1,
      withoutPassword: 0,
    });
  await fc.assert(fc.asyncProperty(fc.shuffledSubarray(columns, { minLength: columns.length }), check), {
    seed: 18,
    numRuns: 10,
  });
});

test.each([
  'pwd',
  'old_password',
  'is_blacklisted',
  'banType',
  'REMOVED_AT',
  'account_lock',
  'hasConfirmedMail',
  'use2FA',
  'mfa_method',
  'state_status',
  'disabled_by_admin',
  'deactivation_date',
  'two_factor_token',
])('the unused column %s stops the import until it is dropped', async (name) => {
  const content = csv({ email: EMAIL, password: HASH, [name]: 1 });
  await expect(importInto(server, content)).rejects.toThrow(`${name} looks like`);
  expect(await importInto(server, content, { ignore: [name] })).toMatchObject({
    imported: 1,
    columns: { [name]: null },
  });
});

test('a nested or foreign name is mapped, and a harmless one needs nothing', async () => {
  const content = json({
    mail: EMAIL,
    local: { pass: HASH },
    gone: true,
    bannerUrl: 1,
    passport: 1,
    lastActiveAt: 1,
    resetPasswordToken: 1,
    clock: 1,
  });
  await expect(importInto(server, content)).rejects.toThrow('local.pass looks like a password');
  const column = ['mail=email', 'local.pass=password', 'gone=deleted'];
  await expect(importInto(server, content, { column: [...column, 'typo=banned'] })).rejects.toThrow(
    'no such column',
  );
  await expect(importInto(server, content, { column: ['gone=away'] })).rejects.toThrow('ours is one of');
  await importInto(server, content, { column });
  expect((await stored()).login).toBe('403 account_disabled');
});

test.each([
  ['let nobody sign in', csv({ email: EMAIL, secret: HASH })],
  ['no password and no provider link', csv({ email: EMAIL, totp_secret: 'JBSWY3DPEHPK3PXP' })],
  [
    'its table "account"',
    csv({ name: 'a', email: EMAIL, emailVerified: 'f', image: '', createdAt: DATE, updatedAt: DATE }),
  ],
  ['--firebase-hash-config', json({ localId: 'f', email: EMAIL, passwordHash: FIREBASE_HASH })],
  ['is a WordPress table', csv({ ID: 1, user_login: 'a', user_pass: '$P$Babc' })],
  ['Werkzeug', csv({ email: EMAIL, password_hash: 'scrypt:32768:8:1$a$b' })],
  ['this one with --identities', csv({ LoginProvider: 'Google', ProviderKey: 7, UserId: 1 })],
  ['this one with --roles', 'username,authority\na,b'],
  [
    'pg_dump',
    `--\nSET x = 0;\nINSERT INTO public.users (id, email, password) VALUES (1, '${EMAIL}', '${HASH}');`,
  ],
  ['pg_dump archive', 'PGDMP\x01'],
  ['realm without users', json({ realm: 'shop', sslRequired: 'all', clients: [{}] })],
  ...[
    csv({ email: EMAIL, note: 'x'.repeat(1.2e6) }),
    json([{ note: 'x'.repeat(1.2e6) }]),
    `{"email":"a@b.c"}\n${json({ note: 'x'.repeat(1.2e6) })}`,
  ].map((content) => ['limit of 1 MB', content]),
])('a file is refused by name (%s), and shows no hash', async (cause, content) => {
  const error = await importInto(server, content).catch((thrown) => thrown);
  expect(error.message).toContain(cause);
  expect(error.message).not.toContain(HASH.slice(10, 30));
});

test.each([
  [{ status: 'PENDING' }, /^2: status is "PENDING", which may or may not/],
  [{ isActive: HASH, username: HASH }, /^2: active is "…"/],
  [{ password: BETTER_AUTH_HASH }, /do not say how they were made/],
  [{ password: '{noop}secret' }, /Spring Security encoder/],
  [{ googleId: '1.52E+20' }, /spreadsheet has rounded/],
  [{ primary_email_address: EMAIL, password_hasher: 'bcrypt_peppered' }, /not supported/],
  [{ email: '', is_sso_user: 'f' }, /anonymous and phone users/],
])('the row %j is refused', async (fields, cause) => {
  const report = await importInto(server, csv({ email: EMAIL, password: HASH, ...fields }));
  expect(lines(report.refused)).toEqual([expect.stringMatching(cause)]);
  expect(json(report)).not.toContain(HASH.slice(10, 30));
});

test.each([
  [{ createdAt: '01/02/2024' }, /time of the import is used/],
  [{ is_superuser: 't' }, /superuser/],
  [{ provider: 'Microsoft', providerId: 'x' }, /cannot carry over/],
  [{ provider: 'twitter', providerId: 7 }, /no entry of OIDC_PROVIDERS/],
  [{ discord_id: 7 }, /loses the link to discord/],
  [{ googleId: 'https://www.google.com/accounts/o8/id' }, /not the number/],
])('the row %j is imported with a warning', async (fields, warning) => {
  const report = await importInto(server, csv({ email: EMAIL, password: HASH, ...fields }));
  expect([report.imported, ...lines(report.warnings)]).toEqual([1, expect.stringMatching(warning)]);
});

test("another file's row for nobody, or with half a link, is refused", async () => {
  const identities = 'UserId,LoginProvider,ProviderKey\n1,Google,\n2,Google,7';
  const { refused } = await importInto(server, csv({ id: 1, email: EMAIL, password: HASH }), { identities });
  expect(lines(refused)).toEqual([
    expect.stringMatching(/^2: .*needs a provider and a subject/),
    expect.stringMatching(/^3: userId is not/),
  ]);
});

test('an imported link opens the same account at the next sign-in', async () => {
  const port = server.options.publicUrl.split(':')[2];
  const provider = await startProvider([`http://127.0.0.1:${port}/auth/social/acme/callback`]);
  const social = await server.replica({ oidcProviders: [{ name: 'acme', issuer: provider.url, ...CLIENT }] });
  await importInto(social, csv({ Id: 'old', UserName: 'grace' }), {
    identities: 'UserId,LoginProvider,ProviderKey\nold,Acme,ada',
  });
  const jar = new Map();
  const back = await provider.visit((await social.get('/auth/social/acme', { jar })).headers.location);
  await social.get(back.pathname + back.search, { jar });
  expect((await social.get('/users/me', { jar })).body.id).toBe('old');
});

test.each([
  [{ state: 'blocked' }, { disabled: true }],
  [{ state: 'CA' }, { disabled: false }],
  [{ profile: { name: 'Ada' } }, { profile: { name: 'Ada' } }],
  [{ provider: 'github', provider_id: 1, provider_user_id: 7 }, { links: 'github 7' }],
  [
    {
      password: undefined,
      encrypted_password: HASH,
      sign_in_count: 1,
      banned_until: DATE,
      confirmed_at: DATE,
      role: 'a',
    },
    { confirmed: true, roles: ['a'] },
  ],
  [
    {
      name: 'a',
      image: '',
      emailVerified: true,
      createdAt: DATE,
      updatedAt: DATE,
      password: `${'a'.repeat(32)}:${scryptSync(PASSWORD, 'a'.repeat(32), 64).toString('hex')}`,
    },
    { login: '200' },
  ],
])('a look-alike (%#) is not misread', async (fields, expected) => {
  await importInto(server, json({ email: EMAIL, password: HASH, ...fields }));
  expect(await stored()).toMatchObject(expected);
});

test('a ban inside a profile stops the import', async () => {
  await expect(
    importInto(server, json({ email: EMAIL, password: HASH, profile: { isBanned: true } })),
  ).rejects.toThrow('profile.isBanned looks like a ban');
});

test('links and roles that were taken back stay away, and a doubtful subject stops the import', async () => {
  const users = csv({ id: 1, email: EMAIL, password: HASH });
  await expect(
    importInto(server, users, { identities: 'user_id,account_id,provider,provider_user_id\n1,7,github,8' }),
  ).rejects.toThrow('more than one column');
  await importInto(server, users, {
    identities: `user_id,provider,uid,deleted_at\n1,github,7,${DATE}\n1,google,8,`,
    roles: `user_id,role,revoked_at\n1,admin,${DATE}\n1,editor,`,
  });
  expect(await stored()).toMatchObject({ links: 'google 8', roles: ['editor'] });
});
