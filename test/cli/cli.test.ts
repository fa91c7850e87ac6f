import { readFileSync } from 'node:fs';
import { temporaryFile } from '../support/cleanup.ts';
import { createDatabase } from '../support/database.ts';
import { PASSWORD } from '../support/http.ts';
import { environment, environmentOf, latchkey } from '../support/processes.ts';
import { startServer } from '../support/server.ts';
import { eventually } from '../support/wait.ts';

let server, env;
beforeAll(async () => {
  server = await startServer({ clock: Date });
  env = await environmentOf(server);
});

const cli = (line, input?) => latchkey(line.split(' '), env, { input });

test('every command has --help', async () => {
  const visit = async (path) => {
    const { code, stdout } = await latchkey([...path, '--help']);
    expect([code, stdout]).toEqual([
      0,
      expect.stringMatching(`^Usage: ${['latchkey', ...path].join(' ')} [^]*--json`),
    ]);
    const names = stdout.split('Commands:')[1]?.match(/(?<=^ {2})(?!help)[a-z-]+/gm) ?? [];
    return names.length === 0
      ? path.join(' ')
      : (await Promise.all(names.map((name) => visit([...path, name])))).flat();
  };
  expect(await visit([])).toEqual([
    'serve',
    'migrate',
    'doctor',
    'database url',
    ...[
      'create',
      'list',
      'set-password',
      'set-roles',
      'disable',
      'enable',
      'delete',
      'lockdown',
      'export',
      'import',
    ].map((name) => `users ${name}`),
    'sessions end-all',
    'audit erase',
    ...['create', 'list', 'revoke'].map((name) => `api-keys ${name}`),
    ...['list', 'rotate', 'revoke', 'generate'].map((name) => `keys ${name}`),
    'token inspect',
  ]);
});

test('manages a user beside a running server, on the record', async () => {
  const { id } = JSON.parse(
    (await cli('users create ada --role editor --role viewer --password-stdin --json', `${PASSWORD}\r\n`))
      .stdout,
  );
  const me = await server.signIn('ada');
  expect(me.user).toMatchObject({ id, roles: ['editor', 'viewer'] });

  expect((await cli(`users set-roles ${id} owner`)).stdout).toBe('ada has the roles owner.\n');
  await eventually(async () => expect(await server.verify(me.token)).toBe('401 token_revoked'));
  await cli('users set-password ADA --password-stdin', ' spaces are kept \n');
  await cli('users disable ada');
  expect((await server.login('ada', ' spaces are kept ')).outcome).toBe('403 account_disabled');
  expect((await cli('users list ad')).stdout).toMatch(
    new RegExp(`^ID .*\n${id} +ada +- +owner +disabled\n$`),
  );
  await cli('users enable ada');
  expect((await server.login('ada', ' spaces are kept ')).outcome).toBe('200');
  const rows = await server.sql("SELECT type FROM latchkey.audit_events WHERE actor_id = '#cli' ORDER BY id");
  expect(rows.map(({ type }) => type)).toEqual([
    'user_created',
    'user_updated',
    'password_changed',
    'user_updated',
    'user_updated',
  ]);
});

test('a lockdown keeps, replaces or clears the address', async () => {
  const { id } = await server.register({ email: 'intruder@example.com' });
  const addressAfter = async (flags) =>
    JSON.parse((await cli(`users lockdown ${id} --json${flags}`)).stdout).email;
  expect(await addressAfter('')).toBe('intruder@example.com');
  expect(await addressAfter(' --email owner@example.com')).toBe('owner@example.com');
  expect(await addressAfter(' --no-email')).toBeNull();
});

test('lists more users than a page holds', async () => {
  await server.sql(
    "INSERT INTO latchkey.users (id, username, username_key, created_at) SELECT n, 'bulk' || n, 'bulk' || n, now() FROM generate_series(1, 2100) n",
  );
  expect(
    new Set(JSON.parse((await cli('users list bulk --json')).stdout).items.map(({ id }) => id)).size,
  ).toBe(2100);
});

test("gives no role to someone who registered another's id as a name", async () => {
  const { id } = await server.register();
  await server.register({ username: id });
  expect(await cli(`users set-roles ${id} admin`)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('That is the id of'),
  });
});

test.each([
  ['users create bob --password-stdin', 1, /at least 8 characters/],
  ['users create bob', 1, /--password-stdin/],
  ['users disable nobody --json', 1, /^{"code":"not_found"/],
  ['users export users.xlsx', 1, /\.csv/],
  ['users export missing/users.csv', 1, /cannot be written/],
  ['users import missing.csv', 1, /does not exist/],
  ['users import x --pbkdf2 md5:1', 1, /sha1:10000/],
  ['users import x --encoding klingon', 1, /code page/],
  ['users', 2, /Usage/],
  ['users disable', 2, /missing required argument/],
  ['keys generate --algorithm none', 2, /Allowed choices/],
])('%s exits with %i', async (line, code, message) => {
  expect(await cli(line, 'short')).toMatchObject({
    code,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});

test('migrate says what it applied', async () => {
  const empty = await environment({ DATABASE_URL: await createDatabase('template0') });
  expect((await latchkey(['migrate'], empty)).stdout).toMatch(/^Applied Accounts/);
  expect((await latchkey(['migrate'], empty)).stdout).toBe('The database is up to date.\n');
});

test('token inspect says in plain words why a token is refused', async () => {
  const me = await server.signUp();
  expect(await cli('token inspect -', `Bearer ${me.token}\n`)).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(`^Accepted: it speaks for ${me.user.id}`),
  });
  const elsewhere = await latchkey(['token', 'inspect', me.token], { ...env, JWT_AUDIENCE: 'shop' });
  expect(elsewhere).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('its audience is "api", but ["shop"] is expected'),
  });
  await server.post('/auth/logout', undefined, me);
  expect(JSON.parse((await cli(`token inspect ${me.token} --json`)).stdout)).toMatchObject({
    valid: false,
    code: 'token_revoked',
    reason: expect.stringContaining('session has ended'),
    claims: { sub: me.user.id },
  });
});

test('an export replaces an earlier export, and no other file', async () => {
  const [earlier, source] = [temporaryFile('users.csv', ''), temporaryFile('users.csv', 'UserName\nada\n')];
  const codes = [];
  for (const path of [earlier, earlier, source])
    codes.push((await latchkey(['users', 'export', path], env)).code);
  expect([codes, readFileSync(source, 'utf8')]).toEqual([[0, 0, 1], 'UserName\nada\n']);
});

test('a command says so when it has to make a database', async () => {
  expect(await latchkey(['users', 'list'])).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('a new one is made'),
  });
});
