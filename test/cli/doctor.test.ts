import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { SMTPServer } from 'smtp-server';
import { cleanUp, temporaryFolder } from '../support/cleanup.ts';
import { AUTH_SECRET, createDatabase, dump, query } from '../support/database.ts';
import { FEED_KEY } from '../support/follower.ts';
import { standIn } from '../support/http.ts';
import { freePort } from '../support/ports.ts';
import { ANY_PORT, clockAheadBy, environment, environmentOf, latchkey } from '../support/processes.ts';
import { MINUTE, startServer } from '../support/server.ts';
import { SECRET } from '../support/tokens.ts';

const OTHER_SECRET = `${AUTH_SECRET}, but another`;

async function doctor(env, options?) {
  const { code, stdout } = await latchkey(['doctor', '--json'], env, options);
  const { ok, checks } = JSON.parse(stdout);
  expect(ok).toBe(code === 0);
  const byName = Object.fromEntries(checks.map((check) => [check.name, check]));
  return { code, stdout, checks, ...byName };
}

let server, env;
beforeAll(async () => {
  server = await startServer({ revocationFeedKey: FEED_KEY });
  env = await environmentOf(server, { PUBLIC_URL: 'https://auth.example.com', TRUST_PROXY: '127.0.0.1' });
});

test('a sound deployment gets one line for each check, and nothing is changed', async () => {
  const before = await dump(env.DATABASE_URL);
  const { code, stdout } = await latchkey(['doctor'], env);
  expect(code).toBe(0);
  expect(
    stdout
      .trim()
      .split('\n')
      .map((line) => line.split(/ +/, 2).join(' ')),
  ).toEqual(
    [
      'settings',
      'database',
      'version',
      'migrations',
      'AUTH_SECRET',
      'tls',
      'replication',
      'clock',
      'notify',
    ].map((name) => `ok ${name}`),
  );
  expect(await dump(env.DATABASE_URL)).toBe(before);
});

test('pending migrations are a warning with exit code 0, and are not applied', async () => {
  const empty = await environment({ DATABASE_URL: await createDatabase('template0') });
  const { code, migrations, settings } = await doctor(empty);
  expect(code).toBe(0);
  expect(migrations).toMatchObject({ status: 'warning', advice: expect.stringContaining('Back up') });
  expect(settings.status).toBe('warning');
  expect(await query(empty.DATABASE_URL, "SELECT FROM pg_namespace WHERE nspname = 'latchkey'")).toEqual([]);
});

test('each bad setting is a fault', async () => {
  const { code, checks } = await doctor({ ...env, PORT: 'eighty', BCRYPT_COST: '99' });
  expect(code).toBe(1);
  expect(checks.map(({ status, message }) => `${status} ${message.split(' ')[0]}`)).toEqual([
    'fault PORT',
    'fault BCRYPT_COST',
  ]);
});

test.each([
  ['DISABLED_ROUTES', 'GET /helth', 'totp,GET /health,DELETE /auth/sessions/:id'],
  ['DISABLED_NOTICES', 'passkeyAded', 'lockedDown,passkeyAdded'],
])('a name in %s that would stop the start is a fault, in the same words', async (name, wrong, right) => {
  const [refused, accepted, start] = await Promise.all([
    doctor({ ...env, [name]: wrong }),
    doctor({ ...env, [name]: right }),
    latchkey(['serve'], { ...env, ...ANY_PORT, [name]: wrong }),
  ]);
  expect([refused.code, accepted.code, start.code]).toEqual([1, 0, 1]);
  expect(refused.settings.message).toContain(`"${wrong}"`);
  expect(refused.settings.message).toBe(start.stderr.trim());
});

test('a database that cannot be reached is a fault, and its password is not shown', async () => {
  const DATABASE_URL = `postgresql://app:hunter2@127.0.0.1:${await freePort()}/app`;
  const { code, database, stdout } = await doctor({ ...env, DATABASE_URL });
  expect(code).toBe(1);
  expect(database.message).toContain('ECONNREFUSED');
  expect(stdout).not.toContain('hunter2');
});

test('a wrong AUTH_SECRET is a fault, and a change of it that is under way a warning', async () => {
  expect((await doctor({ ...env, AUTH_SECRET: OTHER_SECRET })).AUTH_SECRET.status).toBe('fault');
  expect(
    (await doctor({ ...env, AUTH_SECRET: OTHER_SECRET, AUTH_SECRET_PREVIOUS: AUTH_SECRET })).AUTH_SECRET
      .status,
  ).toBe('warning');
  expect((await doctor(env)).AUTH_SECRET.status).toBe('ok');
});

test('a configured key that was revoked is a fault, since the next start would refuse it', async () => {
  const signing = await startServer({ jwtSecret: SECRET });
  const withKey = await environmentOf(signing, { JWT_SECRET: SECRET });
  expect((await doctor(withKey))['signing key'].status).toBe('ok');
  const [{ kid }] = JSON.parse((await latchkey(['keys', 'list', '--json'], withKey)).stdout).items;
  expect((await latchkey(['keys', 'revoke', kid], withKey)).code).toBe(0);
  expect((await doctor(withKey))['signing key']).toMatchObject({
    status: 'fault',
    message: expect.stringContaining('was revoked'),
  });
  expect((await doctor({ ...withKey, AUTH_SECRET: OTHER_SECRET }))['signing key'].status).toBe('warning');
});

test.each([
  [-20_000, 'warning', 'behind'],
  [3 * MINUTE, 'fault', 'ahead of'],
])('a clock that is off by %i ms is a %s', async (offset, status, words) => {
  const { clock } = await doctor({ ...env, ...clockAheadBy(offset) });
  expect(clock).toMatchObject({ status, message: expect.stringContaining(words) });
});

test('the SMTP login is tried, and no mail is begun', async () => {
  const senders = [];
  const smtp = new SMTPServer({
    disabledCommands: ['STARTTLS'],
    allowInsecureAuth: true,
    disableReverseLookup: true,
    onAuth: ({ password }, _, done) =>
      password === 'right' ? done(null, { user: 'app' }) : done(new Error('Bad login')),
    onMailFrom: (address, _, done) => done(void senders.push(address)),
  });
  const port = await freePort();
  await once(smtp.listen(port, '127.0.0.1'), 'listening');
  cleanUp(() => new Promise((resolve) => smtp.close(resolve)));
  const withPassword = (password) => doctor({ ...env, SMTP_URL: `smtp://app:${password}@127.0.0.1:${port}` });

  expect((await withPassword('right')).mail.status).toBe('ok');
  const refused = await withPassword('hunter2');
  expect(refused.mail).toMatchObject({ status: 'fault', message: expect.stringContaining('Bad login') });
  expect(refused.stdout).not.toContain('hunter2');
  expect(senders).toEqual([]);
});

test("each issuer's metadata, keys and feed are fetched", async () => {
  const [gone, keyless] = [await standIn(() => undefined), await standIn(() => ({ json: { keys: [] } }))];
  const { checks } = await doctor({
    ...env,
    TRUSTED_ISSUERS: JSON.stringify(
      [
        { issuer: server.url, authority: server.url, revocationKey: FEED_KEY },
        { issuer: 'misnamed', authority: server.url },
        { issuer: 'wrong-key', authority: server.url, revocationKey: `${FEED_KEY}!` },
        { issuer: 'keyless', jwksUri: keyless.url },
      ].map((entry) => ({ ...entry, audience: 'api' })),
    ),
    OIDC_PROVIDERS: JSON.stringify([{ name: 'idp', issuer: gone.url, clientId: 'a', clientSecret: 'b' }]),
  });
  expect(checks.slice(-5).map(({ status, name }) => `${status} ${name}`)).toEqual([
    `ok issuer ${server.url}`,
    'warning issuer misnamed',
    'fault issuer wrong-key',
    'fault issuer keyless',
    'fault provider idp',
  ]);
});

test('it makes no embedded database, and checks one that is there', async () => {
  const cwd = temporaryFolder();
  expect((await doctor({}, { cwd })).database.status).toBe('warning');
  // A volume that is mounted for it exists, but is empty.
  expect((await doctor({ DATA_DIR: cwd }, { cwd })).database.status).toBe('warning');
  expect(readdirSync(cwd)).toEqual([]);
  await latchkey(['migrate'], {}, { cwd });
  const { code, AUTH_SECRET: secret } = await doctor({}, { cwd });
  expect(code).toBe(0);
  expect(secret.message).toBe('It opens the database');
});
