import { setTimeout as sleep } from 'node:timers/promises';
import { createDatabase, query } from '../support/database.ts';
import { listen } from '../support/http.ts';
import { ANY_PORT, environment, latchkey, launch, printed, ROOT, serverIn } from '../support/processes.ts';
import { eventually } from '../support/wait.ts';
import { startReplica } from './support/deployment.ts';
import { startLink } from './support/link.ts';

async function sleepingDatabase() {
  const direct = new URL(await createDatabase());
  let isWoken = false;
  const link = await startLink(() => {
    isWoken = true;
    return Number(direct.port);
  });
  link.cut();
  const wakeSlowly = () =>
    eventually(() => expect(isWoken).toBe(true))
      .then(() => sleep(15_000))
      .then(link.resume);
  return { url: `${direct.href.replace(`:${direct.port}/`, `:${link.port}/`).split('?')[0]}?`, wakeSlowly };
}

test('the start waits for a database that takes 15 s to wake, if connect_timeout or its variable says so', async () => {
  const start = async (parameters, env = {}) => {
    const { url, wakeSlowly } = await sleepingDatabase();
    const [result] = await Promise.allSettled([startReplica(url + parameters, env), wakeSlowly()]);
    return result.value ? (await result.value.get('/health')).outcome : result.reason.message;
  };
  const [byUrl, withoutTls, byVariable, byDefault] = await Promise.all([
    start('connect_timeout=60'),
    start('connect_timeout=0&sslmode=disable'),
    start('', { PGCONNECT_TIMEOUT: '60' }),
    start(''),
  ]);
  expect(byUrl).toBe('200');
  expect(withoutTls).toBe('200');
  expect(byVariable).toBe('200');
  expect(byDefault).toContain('cannot connect');
});

test('with PORT=0, no other program can take the chosen port while the start waits for the database', async () => {
  const direct = new URL(await createDatabase());
  let isWaiting = false;
  const link = await startLink(() => {
    isWaiting = true;
    return Number(direct.port);
  });
  link.cut();
  const DATABASE_URL = direct.href.replace(`:${direct.port}/`, `:${link.port}/`);
  const env = await environment({ ...ANY_PORT, DATABASE_URL, PGCONNECT_TIMEOUT: '60' });
  const args = ['--import', `${ROOT}test/faults/support/print-ports.js`, `${ROOT}dist/main.js`];
  const starting = launch(process.execPath, args, { env });
  const [, port] = await printed(starting, /Listening on (\d+)\n/);
  await eventually(() => expect(isWaiting).toBe(true));

  await expect(listen(() => {}, Number(port))).rejects.toThrow('EADDRINUSE');
  link.resume();
  const server = await serverIn(starting);
  expect(server.url).toBe(`http://127.0.0.1:${port}`);
  expect((await server.get('/health')).outcome).toBe('200');
});

test('the start waits for each of its connections, while a request gives up on a new one after 3 s', async () => {
  const direct = new URL(await createDatabase());
  const link = await startLink(() => Number(direct.port), { connectDelay: 4000 });
  const server = await startReplica(direct.href.replace(`:${direct.port}/`, `:${link.port}/`));
  expect((await server.get('/health')).outcome).toBe('200');

  link.mend();
  await eventually(async () => {
    await server.login('nobody');
    expect(server.stdout).toMatch(/"code":"unavailable".*connection timeout/);
  });
});

test("PGTARGETSESSIONATTRS counts, and a value of libpq's variables that cannot work stops the start", async () => {
  const env = await environment();
  const migrate = (more) => latchkey(['migrate'], { ...env, ...more });
  expect((await migrate({ PGCONNECT_TIMEOUT: 'soon' })).stderr).toContain('connect_timeout');
  expect((await migrate({ PGTARGETSESSIONATTRS: 'standby' })).stderr).toContain('target_session_attrs');
  expect((await migrate({ PGTARGETSESSIONATTRS: 'read-write' })).code).toBe(0);
  await query(
    env.DATABASE_URL,
    `ALTER DATABASE ${new URL(env.DATABASE_URL).pathname.slice(1)} SET default_transaction_read_only = on`,
  );
  expect((await migrate({ PGTARGETSESSIONATTRS: 'read-write' })).stderr).toContain('is read-only');
});

test("the embedded database ignores libpq's variables", async () => {
  const { code } = await latchkey(['migrate'], {
    PGTARGETSESSIONATTRS: 'standby',
    PGCHANNELBINDING: 'require',
  });
  expect(code).toBe(0);
});
