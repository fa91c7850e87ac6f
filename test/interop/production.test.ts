// Production with one thing forgotten.
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../support/cleanup.ts';
import { AUTH_SECRET, createDatabase } from '../support/database.ts';
import { latchkey, ROOT, run, spawnServer } from '../support/processes.ts';
import { SECRET } from '../support/tokens.ts';

const NODE_ENV = 'production';
const namesIn = (text) => text.match(/^[A-Z_]+(?= \()/gm) ?? [];

let complete;
beforeAll(async () => {
  complete = {
    DATABASE_URL: await createDatabase(),
    AUTH_SECRET,
    PUBLIC_URL: 'https://auth.example.com',
    TRUST_PROXY: 'none',
  };
});

function folderWith(dotenv) {
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, '.env'), dotenv);
  return cwd;
}

/** Starts a host whose options are in its code, and returns the settings that its start has asked for. */
async function demandsOf(call, env, cwd = temporaryFolder()) {
  const input = `
    import { createRequire } from 'node:module';
    const load = (name) => import(createRequire('${ROOT}').resolve(name));
    const [{ Module }, { NestFactory }, { AuthModule }] = [await load('@nestjs/common'), await load('@nestjs/core'), await load('./dist/index.js')];
    class App {}
    Module({ imports: [AuthModule.${call}] })(App);
    await NestFactory.create(App, { logger: false, abortOnError: false }).then(
      (app) => app.close().then(() => console.log('STARTED (well)')),
      ({ message }) => console.log(message),
    );`;
  return namesIn((await run(process.execPath, ['--input-type=module'], { input, cwd, env })).stdout);
}

test.each([
  ['the environment', { NODE_ENV }, ''],
  ['.env', {}, 'NODE_ENV=production\n'],
])(
  'with NODE_ENV from %s, the server, the doctor and the module name all that is missing',
  async (_, env, dotenv) => {
    const [cwd, all] = [folderWith(dotenv), ['DATABASE_URL', 'PUBLIC_URL', 'TRUST_PROXY']];
    const served = await latchkey(['serve'], env, { cwd });
    expect([served.code, namesIn(served.stderr)]).toEqual([1, all]);
    const { checks } = JSON.parse((await latchkey(['doctor', '--json'], env, { cwd })).stdout);
    expect(checks.map(({ status, message }) => `${status} ${namesIn(message)}`)).toEqual(
      all.map((name) => `fault ${name}`),
    );
    expect(await demandsOf('forRoot()', env, cwd)).toEqual(all);
    expect(
      await demandsOf(
        "forRootAsync({ useFactory: () => ({ smtpUrl: 'log', trustProxy: [], dataDir: 'kept' }) })",
        env,
        cwd,
      ),
    ).toEqual(['SMTP_URL', 'PUBLIC_URL']);
    expect(namesIn((await latchkey(['users', 'list'], env, { cwd })).stderr)).toEqual(['DATABASE_URL']);
    expect(existsSync(join(cwd, '.latchkey'))).toBe(false);
  },
);

test('with all of it, the server starts and the doctor is content', async () => {
  const server = await spawnServer({ ...complete, NODE_ENV });
  expect((await server.get('/health')).status).toBe(200);
  expect((await latchkey(['doctor'], { ...complete, NODE_ENV })).stdout).toMatch(/^ok +settings/m);
});

test("a command needs only the database, and minds no variable of the host's", async () => {
  const { DATABASE_URL } = complete;
  const env = {
    NODE_ENV,
    DATABASE_URL,
    AUTH_SECRET,
    LOG_LEVEL: 'verbose',
    WEBHOOK_URL: 'https://hooks.example/',
  };
  expect((await latchkey(['users', 'list'], env)).code).toBe(0);
});

test('a service that only checks tokens needs none of it, and the environment wins over .env', async () => {
  const issuers = JSON.stringify([{ issuer: 'auth', audience: 'api', secret: SECRET }]);
  expect(await demandsOf(`forVerification({ trustedIssuers: ${issuers} })`, { NODE_ENV })).toEqual([
    'STARTED',
  ]);
  const options = JSON.stringify({ databaseUrl: complete.DATABASE_URL, authSecret: AUTH_SECRET });
  expect(
    await demandsOf(`forRoot(${options})`, { NODE_ENV: 'test' }, folderWith('NODE_ENV=production')),
  ).toEqual(['STARTED']);
});
