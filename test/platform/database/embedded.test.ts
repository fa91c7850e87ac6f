import {
  chmodSync,
  chownSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { holdersOf } from '../../../dist/platform/database/embedded/embedded-postgres.js';
import { isPostgres } from '../../../dist/platform/database/embedded/processes.js';
import { temporaryFolder } from '../../support/cleanup.ts';
import { AUTH_SECRET, connect, createDatabase, query, waitingForLocks } from '../../support/database.ts';
import { listen, PASSWORD } from '../../support/http.ts';
import {
  ANY_PORT,
  environment,
  latchkey,
  launch,
  ROOT,
  run,
  serverIn,
  spawnServer,
} from '../../support/processes.ts';
import { eventually, inParallel } from '../../support/wait.ts';

const ENV = { BCRYPT_COST: '4', PUBLIC_URL: 'http://auth.test' };

const postmasterIn = (cwd) =>
  Number.parseInt(readFileSync(join(cwd, '.latchkey/postgres/postmaster.pid'), 'utf8'));

function privateFolder() {
  const cwd = join(temporaryFolder(), "my project's földer");
  mkdirSync(cwd, { mode: 0o700 });
  return cwd;
}

test('runs below a private folder with spaces, stops whole on Ctrl-C, and keeps tokens over a restart', async () => {
  const cwd = privateFolder();
  const first = await spawnServer(ENV, { cwd, detached: true });
  const me = await first.signUp();
  const postmaster = postmasterIn(cwd);
  expect((await first.kill('SIGINT')).code).toBe(0);
  await eventually(() => expect(isPostgres(postmaster)).toBe(false));

  for (const path of [
    '.',
    '.latchkey',
    '.latchkey/auth-secret',
    '.latchkey/postgres-password',
    '.latchkey/postgres',
  ])
    expect(statSync(join(cwd, path)).mode & 0o077).toBe(0);
  expect(readFileSync(join(cwd, '.latchkey/.gitignore'), 'utf8')).toBe('*\n');
  const second = await spawnServer(ENV, { cwd });
  expect((await second.get('/users/me', me)).body).toEqual(me.user);
});

test.each(['the server', 'PostgreSQL too'])('starts again after kill -9 of %s', async (victims) => {
  const cwd = privateFolder();
  const first = await spawnServer(ENV, { cwd });
  const me = await first.signUp();
  if (victims !== 'the server') process.kill(postmasterIn(cwd), 'SIGKILL');
  await first.kill('SIGKILL');
  const second = await spawnServer(ENV, { cwd });
  expect((await second.refresh(me.refreshToken)).outcome).toBe('200');

  const postmaster = postmasterIn(cwd);
  await second.kill('SIGKILL');
  await eventually(() => expect(isPostgres(postmaster)).toBe(false));
  await eventually(() => expect(existsSync(join(cwd, '.latchkey/lock'))).toBe(false));
});

test('instances share a folder or keep to their own, and commands work beside them', async () => {
  const [shared, other] = [privateFolder(), privateFolder()];
  const [one, twin, stranger] = await inParallel(3, (index) =>
    spawnServer(ENV, { cwd: index < 2 ? shared : other }),
  );
  expect(
    (await latchkey(['users', 'create', 'ada', '--password-stdin'], ENV, { cwd: shared, input: PASSWORD }))
      .code,
  ).toBe(0);
  const { token } = await one.signIn('ada');
  await one.kill();
  expect([(await twin.get('/users/me', { token })).outcome, await stranger.verify(token)]).toEqual([
    '200',
    '401 token_invalid',
  ]);
});

test('a copy of the stopped folder is a backup, and takes an AUTH_SECRET of its own', async () => {
  const [cwd, restored] = [privateFolder(), privateFolder()];
  const first = await spawnServer(ENV, { cwd });
  const me = await first.signUp();
  await first.kill();
  cpSync(join(cwd, '.latchkey'), join(restored, 'backup'), { recursive: true });
  const env = { ...ENV, DATA_DIR: 'backup', AUTH_SECRET };
  expect(await latchkey(['users', 'list'], env, { cwd: restored })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('AUTH_SECRET_PREVIOUS'),
  });
  const AUTH_SECRET_PREVIOUS = readFileSync(join(restored, 'backup/auth-secret'), 'utf8').trim();
  const second = await spawnServer({ ...env, AUTH_SECRET_PREVIOUS }, { cwd: restored });
  expect(await second.verify(me.token)).toBe('200');
});

test('runs as an ordinary user', async () => {
  const cwd = temporaryFolder();
  let [node, root, account] = [process.execPath, ROOT, {}];
  if (process.getuid?.() === 0) {
    // Root's Node and checkout may lie where no other user can reach them.
    [node, root, account] = [join(cwd, 'node'), cwd, { uid: 65534, gid: 65534 }];
    cpSync(process.execPath, node);
    for (const name of ['dist', 'package.json', 'node_modules'])
      expect((await run('cp', ['-a', join(ROOT, name), cwd])).code).toBe(0);
    await run('chmod', ['-R', 'a+rX', cwd]);
    chownSync(cwd, 65534, 65534);
    chmodSync(cwd, 0o700);
  }
  const server = await serverIn(
    launch(node, [join(root, 'dist/main.js')], { cwd, env: { ...ENV, ...ANY_PORT, HOME: cwd }, ...account }),
  );
  expect(await server.verify((await server.signUp()).token)).toBe('200');
  expect(statSync(join(cwd, '.latchkey/postgres')).uid).not.toBe(0);
});

test('a port that is in use stops the start in one line, and leaves nothing running', async () => {
  const cwd = privateFolder();
  const { port } = new URL((await listen(() => {})).url);
  expect(await latchkey(['serve'], { ...ANY_PORT, PORT: port }, { cwd })).toMatchObject({
    code: 1,
    stderr: `PORT ${port} is in use; stop what is on it, or set another\n`,
  });
  expect(readdirSync(join(cwd, '.latchkey/postgres'))).not.toContain('postmaster.pid');
});

test('a DATA_DIR that cannot be made is named', async () => {
  const cwd = privateFolder();
  writeFileSync(join(cwd, 'file'), '');
  expect(await latchkey(['serve'], { ...ANY_PORT, DATA_DIR: 'file/data' }, { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^DATA_DIR [^\n]*\n$/),
  });
});

test('a request in flight is answered before the server stops', async () => {
  const env = await environment();
  const server = await spawnServer(env);
  const blocker = await connect(env.DATABASE_URL);
  await blocker.query('BEGIN; LOCK latchkey.users');
  const inFlight = server.post('/auth/register', { username: 'late', password: PASSWORD });
  await eventually(async () => expect(await waitingForLocks(env.DATABASE_URL)).toBe(1));
  const stopped = server.kill('SIGTERM');
  await eventually(() => expect(server.get('/health/live')).rejects.toMatchObject({ code: 'ECONNREFUSED' }));
  await blocker.query('COMMIT');
  expect([(await inFlight).outcome, (await stopped).code]).toEqual(['201', 0]);
});

test('the TypeORM CLI runs the migrations through ormconfig.ts', async () => {
  const env = await environment({ DATABASE_URL: await createDatabase('template0') });
  const typeorm = (command) =>
    run('npm', ['run', '--silent', '--ignore-scripts', 'typeorm', '--', command], { env, cwd: ROOT });
  expect((await typeorm('migration:show')).stdout).toContain('[ ] Accounts');
  expect((await typeorm('migration:run')).code).toBe(0);
  expect(JSON.parse((await latchkey(['migrate', '--json'], env)).stdout)).toEqual({ applied: [] });
});

test('database url gives a URL that still works once the command has ended', async () => {
  const DATA_DIR = temporaryFolder();
  const { stdout, stderr } = await latchkey(['database', 'url'], { DATA_DIR });
  const [keeper] = holdersOf(DATA_DIR);
  expect([await query(stdout.trim(), 'SELECT id FROM latchkey.users'), stderr]).toEqual([
    [],
    expect.stringContaining('keeps running'),
  ]);
  expect(JSON.parse((await latchkey(['database', 'url', '--json'], { DATA_DIR })).stdout)).toEqual({
    url: stdout.trim(),
  });
  process.kill(parseInt(keeper));
  await eventually(() => expect(existsSync(join(DATA_DIR, 'postgres/postmaster.pid'))).toBe(false));
});
