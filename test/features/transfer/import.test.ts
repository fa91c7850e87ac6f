import { createHash, pbkdf2Sync, scryptSync } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { hashSync as argon2 } from '@node-rs/argon2';
import bcrypt from 'bcrypt';
import { parse } from 'csv-parse/sync';
import { temporaryFile, temporaryFolder } from '../../support/cleanup.ts';
import { connect, waitingForLocks } from '../../support/database.ts';
import { PASSWORD } from '../../support/http.ts';
import { importInto, importNames, lines } from '../../support/importing.ts';
import { environmentOf, latchkey, launch, ROOT } from '../../support/processes.ts';
import { startServer } from '../../support/server.ts';
import { SECRET } from '../../support/tokens.ts';
import { codeAt, enableTotp } from '../../support/totp.ts';
import { eventually } from '../../support/wait.ts';

const salt = Buffer.alloc(16, 7);
const derive = (password, digest, iterations = 1000, using = salt) =>
  pbkdf2Sync(password, using, iterations, 32, digest);
const identityV3 = (password, iterations = '000003e8') =>
  Buffer.concat([
    Buffer.from(`0100000002${iterations}00000010`, 'hex'),
    salt,
    derive(password, 'sha512'),
  ]).toString('base64');

const FORMATS = {
  'Identity v2': (password) => ({
    passwordHash: Buffer.concat([Buffer.of(0), salt, derive(password, 'sha1')]).toString('base64'),
  }),
  'Identity v3': (password) => ({ passwordHash: identityV3(password) }),
  ...Object.fromEntries(
    ['a', 'b', 'y'].map((letter) => [
      `bcrypt $2${letter}$`,
      (password) => ({ passwordHash: `$2${letter}${bcrypt.hashSync(password, 4).slice(3)}` }),
    ]),
  ),
  Django: (password) => ({
    password: `pbkdf2_sha256$1000$pepper$${derive(password, 'sha256', 1000, 'pepper').toString('base64')}`,
  }),
  Argon2id: (password) => ({ passwordHash: argon2(password, { memoryCost: 64, salt }) }),
  Argon2i: (password) => ({ passwordHash: argon2(password, { memoryCost: 64, salt, algorithm: 1 }) }),
  Spring: (password) => ({ password: `{bcrypt}${bcrypt.hashSync(password, 4)}` }),
  "Django's bcrypt_sha256": (password) => ({
    password: `bcrypt_sha256$${bcrypt.hashSync(createHash('sha256').update(password).digest('hex'), 4)}`,
  }),
  "Django's scrypt": (password) => ({
    password: `scrypt$16$pepper$8$1$${scryptSync(password, 'pepper', 64, { N: 16 }).toString('base64')}`,
  }),
  'a key and a base64 salt': (password) => ({
    password: derive(password, 'sha256').toString('base64'),
    salt: salt.toString('base64'),
  }),
  'a key and a hex salt': (password) => ({
    password: derive(password, 'sha256').toString('base64'),
    salt: salt.toString('hex'),
  }),
};
const pbkdf2 = { digest: 'sha256', iterations: 1000 };

let server;
beforeAll(async () => {
  server = await startServer();
});
beforeEach(() => server.sql('TRUNCATE latchkey.users, latchkey.audit_events, latchkey.throttles CASCADE'));

const usersOf = (target) => target.sql('SELECT * FROM latchkey.users ORDER BY id');

describe.each(Object.keys(FORMATS))('%s', (format) => {
  test('opens with a short password as it was typed, is rehashed, and opens again', async () => {
    const typed = 'zoë'.normalize('NFD');
    await importInto(server, JSON.stringify({ username: 'old', ...FORMATS[format](typed) }), { pbkdf2 });
    expect((await server.login('old', 'zoe')).outcome).toBe('401 invalid_credentials');
    const { token } = await server.signIn('old', typed);
    expect(await usersOf(server)).toMatchObject([
      { password_hash: expect.stringMatching(/^hmac-sha256:\$2b\$04\$/) },
    ]);
    expect([
      (await server.login('old', typed)).outcome,
      (await server.login('old', 'zoe')).status,
      await server.verify(token),
    ]).toEqual(['200', 401, '200']);
  });

  test('is refused when cut short, at any length', async () => {
    const fields = FORMATS[format]('x');
    const [[name, hash]] = Object.entries(fields);
    const rows = Array.from(hash.slice(1), (_, index) =>
      JSON.stringify({ ...fields, username: `cut${index}`, [name]: hash.slice(0, index + 1) }),
    );
    const { imported, refused } = await importInto(server, rows.join('\n'), { pbkdf2 });
    // Identity's own verifier takes any key of 16 bytes or more, and six cuts leave such a one.
    const whole = format === 'Identity v3' ? 6 : 0;
    expect([imported, refused.length]).toEqual([whole, rows.length - whole]);
    expect(JSON.stringify(refused)).not.toContain(hash.slice(-20, -10));
  });
});

test.each([
  identityV3('x', '7fffffff'),
  `scrypt$1048576$salt$8$1$${'A'.repeat(86)}==`,
  `$firebase-scrypt$ln=30,r=8$AAAA$${'A'.repeat(32)}$${'A'.repeat(32)}`,
  `$2b$31$${'a'.repeat(53)}`,
  argon2('x', { memoryCost: 64 }).replace('m=64', 'm=4194304'),
])('a work factor above the cap is refused: %#', async (passwordHash) => {
  expect(
    lines((await importInto(server, JSON.stringify({ username: 'slow', passwordHash }))).refused),
  ).toEqual([expect.stringContaining('above the cap')]);
});

test('is all or nothing, changes nothing the second time, and overwrites nobody', async () => {
  const resident = await server.register({ username: 'resident' });
  const file = temporaryFile(
    'users.csv',
    `Id,UserName\n1,ada\n2,RESIDENT\n1,twin\n3,Ada\n${resident.id},usurper\n4,grace\n`,
  );
  const env = await environmentOf(server);
  const run = (...flags) => latchkey(['users', 'import', file, '--ignore', 'password', ...flags], env);
  const before = await usersOf(server);

  const stopped = await run();
  expect(stopped.code).toBe(1);
  expect(stopped.stdout.replaceAll(`${file} `, '').split('\n')).toEqual([
    `line 3 (RESIDENT): refused: the username is taken by the account ${resident.id}`,
    'line 4 (twin): refused: has the same id as line 2',
    'line 5 (Ada): refused: has the same username as line 2',
    'line 6 (usurper): refused: has the id of the account "resident", whose name and email differ',
    expect.stringContaining("Source: an app's own table"),
    'Columns read: Id as id, UserName as username.',
    '0 disabled, 2 unconfirmed, 2 without a password.',
    'Would import 2 users (2 without a password); 0 already present, 4 refused, 0 warnings.',
    expect.stringContaining('--skip-invalid'),
    '',
  ]);
  expect(await run('--skip-invalid', '--dry-run')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('dry run'),
  });
  expect(await usersOf(server)).toEqual(before);

  expect(JSON.parse((await run('--skip-invalid', '--json')).stdout)).toMatchObject({
    committed: true,
    imported: 2,
  });
  await server.users.update('1', { password: PASSWORD });
  const after = await usersOf(server);
  expect(after).toContainEqual(before[0]);
  expect(JSON.parse((await run('--skip-invalid', '--json')).stdout)).toMatchObject({
    imported: 0,
    alreadyPresent: 2,
  });
  expect(await usersOf(server)).toEqual(after);
  expect(
    await server.sql("SELECT actor_id FROM latchkey.audit_events WHERE type = 'users_imported'"),
  ).toEqual([{ actor_id: '#cli' }]);
});

test('a file without ids is recognised the second time too', async () => {
  await importNames(server, 'Email\nada@example.com');
  expect(await importInto(server, 'Email\nada@example.com')).toMatchObject({
    alreadyPresent: 1,
    refused: [],
  });
});

test('people with a shared email or an @ in their name log in by name where that is safe', async () => {
  await server.register({ email: 'here@example.com' });
  const rows = [
    '1,first,shared@example.com,0',
    '2,second,Shared@example.com,1',
    '3,old@example.com,new@example.com,1',
    '4,new@example.com,fourth@example.com,1',
    '5,fifth,here@example.com,1',
  ];
  const report = await importInto(
    server,
    `Id,UserName,Email,EmailConfirmed,PasswordHash\n${rows.map((row) => `${row},${identityV3(PASSWORD)}\n`).join('')}`,
    { skipInvalid: true },
  );
  expect(lines(report.refused)).toEqual([
    expect.stringMatching(/^5: the username is the email of another user, on line 4/),
  ]);
  expect(lines(report.warnings)).toEqual([
    expect.stringMatching(/^2: shares its email with line 3/),
    expect.stringMatching(/^6: shares its email with the account/),
  ]);
  const names = ['first', 'second', 'shared@example.com', 'old@example.com', 'new@example.com', 'fifth'];
  expect(await Promise.all(names.map(async (name) => (await server.signIn(name)).user.id))).toEqual([
    '1',
    '2',
    '2',
    '3',
    '3',
    '5',
  ]);
  expect((await server.post('/auth/register', { email: 'old@example.com', password: PASSWORD })).status).toBe(
    409,
  );
});

test('the command exits with 1 on a lost second factor until that is accepted, and has no --repair', async () => {
  const file = temporaryFile(
    'users.csv',
    `UserName,TwoFactorEnabled,Password\nboss,1,${identityV3(PASSWORD)}\n`,
  );
  const run = async (...flags) => latchkey(['users', 'import', file, ...flags], await environmentOf(server));
  expect(await run()).toMatchObject({ code: 1, stdout: expect.stringContaining('add --without-two-factor') });
  expect(await run('--repair')).toMatchObject({ code: 2, stderr: expect.stringContaining('unknown option') });
  expect((await server.login('boss')).status).toBe(401);
  expect((await run('--without-two-factor')).code).toBe(0);
  expect((await server.login('boss')).status).toBe(200);
});

test('lockouts stay, and two factors carry over or are reported', async () => {
  const key = 'JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP';
  const rows = [
    'locked,9999-12-31 23:59:59.9999999 +00:00,0,',
    'keyless,,1,',
    `keyed,,1,${key}`,
    `unused,,0,${key}`,
  ];
  const { warnings } = await importInto(
    server,
    `UserName,LockoutEnd,TwoFactorEnabled,AuthenticatorKey,Password\n${rows.map((row) => `${row},${identityV3(PASSWORD)}\n`).join('')}`,
    { withoutTwoFactor: true },
  );
  expect(lines(warnings)).toEqual([
    expect.stringMatching(/^2: was locked out/),
    expect.stringMatching(/^3: had two-factor/),
  ]);
  const outcomes = await Promise.all(
    ['locked', 'keyless', 'keyed', 'unused'].map(async (name) => (await server.login(name)).outcome),
  );
  expect(outcomes).toEqual(['403 account_disabled', '200', '401 two_factor_required', '200']);
  expect(
    (
      await server.post('/auth/login', {
        username: 'keyed',
        password: PASSWORD,
        twoFactorCode: codeAt(key, server.clock.now()),
      })
    ).outcome,
  ).toBe('200');
});

test('--roles takes user id and role name', async () => {
  const id = '1ecf6c63-8cd3-53fe-b653-1c1b56b3275b';
  const users = `Id,UserName\n${id},ada\n2,grace\n`;
  const roles = `${id.toUpperCase()},Admin\n${id},"Sales, EMEA"\n2,NULL\n`;
  const refused = (await importInto(server, users, { roles: `UserId,Name\n${roles}9,Editor\n2,${id}\n` }))
    .refused;
  expect(lines(refused)).toEqual([
    expect.stringMatching(/^5: userId is not/),
    expect.stringMatching(/^6: role is an id/),
  ]);
  for (const wrong of ['UserId,RoleId\n2,7', 'Id,Name\n2,admin', 'Id,Name,NormalizedName\n2,admin,ADMIN'])
    await expect(importInto(server, users, { roles: wrong })).rejects.toThrow('AspNetRoles');
  expect((await importNames(server, users, { roles })).notes).toEqual([
    expect.stringContaining('only "admin" opens'),
  ]);
  expect(await usersOf(server)).toMatchObject([{ roles: ['Admin', 'Sales, EMEA'] }, { roles: [] }]);
  expect((await importInto(server, users, { roles })).notes).toEqual([
    expect.stringContaining('keep the roles'),
  ]);
});

describe('while its rows are being stored', () => {
  async function heldImport() {
    const blocker = await connect(server.options.databaseUrl);
    await blocker.query(
      "BEGIN; INSERT INTO latchkey.users (id, username, username_key, created_at) VALUES ('x', 'user999', 'user999', now())",
    );
    const file = temporaryFile(
      'users.csv',
      `UserName\n${Array.from({ length: 1000 }, (_, index) => `user${index}\n`).join('')}`,
    );
    const running = launch(
      process.execPath,
      [`${ROOT}dist/cli/latchkey.js`, 'users', 'import', file, '--ignore', 'password'],
      {
        env: await environmentOf(server),
      },
    );
    await eventually(async () => expect(await waitingForLocks(server.options.databaseUrl)).toBe(1));
    return { blocker, running };
  }

  test('an import that is killed leaves nothing', async () => {
    const { blocker, running } = await heldImport();
    await running.kill('SIGKILL');
    await blocker.query('ROLLBACK; BEGIN; LOCK latchkey.users; COMMIT');
    expect(await usersOf(server)).toEqual([]);
  });

  test('an import that loses a name to a registration says so, and leaves nothing', async () => {
    const { blocker, running } = await heldImport();
    await blocker.query('COMMIT');
    expect(await running.ended).toMatchObject({ code: 1, stderr: expect.stringContaining('run it again') });
    expect(await usersOf(server)).toHaveLength(1);
  });
});

test.each(['csv', 'json', 'jsonl'])(
  'an export as %s imports exactly, under another AUTH_SECRET',
  async (extension) => {
    const awkward = [
      '=1+1',
      "'=quoted",
      '@sum',
      '-1',
      'a;=cmd|x',
      'NULL',
      '\\N',
      'say "hi", \\ ok',
      '---',
      '(3 rows affected)',
      '1E+5',
      '山田',
    ];
    await importInto(
      server,
      awkward
        .map((text) =>
          JSON.stringify({
            id: ` ${text}`,
            username: text,
            roles: [text],
            claims: { [text]: `${text}\n=2\t+3` },
            disabled: text === '-1',
            latchkeyExport: 2,
          }),
        )
        .join('\n'),
    );
    await importNames(server, 'UserName,Email\nholder,+one@example.com\nsharer,+one@example.com');
    const me = await server.signUp({ email: 'me@example.com' });
    const { code, recoveryCodes } = await enableTotp(server, me);
    await server.sql(
      "INSERT INTO latchkey.identities VALUES ('github', 'https://github.com', '7', $1, NULL, true, '2020-01-02T03:04:05.678Z')",
      [me.user.id],
    );

    const file = join(temporaryFolder(), `users.${extension}`);
    expect(
      JSON.parse((await latchkey(['users', 'export', file, '--json'], await environmentOf(server))).stdout)
        .exported,
    ).toBe(awkward.length + 3);
    expect(statSync(file).mode & 0o777).toBe(0o600);
    const cells =
      extension === 'csv'
        ? [...parse(readFileSync(file), { bom: true }).flat(), ...readFileSync(file, 'utf8').split(';')]
        : [];
    expect(cells.filter((cell) => /^\s*[=+@-]/.test(cell))).toEqual([]);

    const other = await startServer({ authSecret: SECRET, clock: server.clock });
    expect(await importInto(other, readFileSync(file))).toMatchObject({
      committed: true,
      refused: [],
      warnings: [],
      notes: [],
    });
    // The stamp only voids logins that are under way.
    expect(await usersOf(other)).toEqual((await usersOf(server)).map((user) => ({ ...user, ways_stamp: 0 })));
    expect(await other.sql('SELECT * FROM latchkey.identities')).toEqual(
      await server.sql('SELECT * FROM latchkey.identities'),
    );
    for (const twoFactorCode of [code(), recoveryCodes[0]]) {
      expect(
        (await other.post('/auth/login', { username: me.user.username, password: PASSWORD, twoFactorCode }))
          .outcome,
      ).toBe('200');
    }
  },
);

test("only an export of ours says who gave an address, and only in the export's words", async () => {
  const rows = [
    { username: 'foreign', emailSource: 'newsletter' },
    { username: 'garbled', emailSource: 'newsletter', latchkeyExport: 2 },
  ];
  const { refused } = await importInto(server, rows.map((row) => JSON.stringify(row)).join('\n'));
  expect(lines(refused)).toEqual(['2: emailSource must be self, assigned or empty']);
});

test('an identity that is linked already, and an export of a later format, are refused', async () => {
  const row = (username, more = {}) =>
    JSON.stringify({ username, identities: [{ provider: 'github', issuer: 'i', subject: '7' }], ...more });
  const { refused } = await importInto(
    server,
    [row('a'), row('b'), row('c', { latchkeyExport: 3 }), row('d', { identities: [{}] })].join('\n'),
  );
  expect(lines(refused)).toEqual([
    expect.stringMatching(/^2: a linked identity/),
    expect.stringMatching(/^3: .*later Latchkey/),
    expect.stringMatching(/^4: identities must/),
  ]);
});
