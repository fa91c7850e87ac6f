// Has a release store one of everything, through its API, and keeps the result as a fixture of test/releases.
// node scripts/pin-release.js BUILT_CHECKOUT EMPTY_DATABASE_URL FIXTURE_FOLDER
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { TOTP } from 'otpauth';
import { gitHubFetch } from '../test/support/github.js';
import { newPasskey, PASSKEYS } from '../test/support/passkey.js';

const [checkout, databaseUrl, folder] = process.argv.slice(2);
const fromRelease = (name) => import(createRequire(join(checkout, 'package.json')).resolve(name));
const { NestFactory } = await fromRelease('@nestjs/core');
const { AuthModule, AuthService, UsersService } = await fromRelease('nest-latchkey');

const password = 'correct horse battery staple';
const authSecret = 'a secret that only the tests use, 32+ bytes';
const options = {
  ...PASSKEYS,
  apiKeys: true,
  emailCodes: true,
  githubClientId: 'shop',
  githubClientSecret: 'unused',
};
const mailbox = { messages: [], isDown: false };
const send = (message) =>
  mailbox.isDown ? Promise.reject(new Error('down')) : mailbox.messages.push(message);
const events = { onEvent: () => mailbox.isDown && Promise.reject(new Error('down')) };
const root = AuthModule.forRoot({
  ...options,
  databaseUrl,
  authSecret,
  bcryptCost: 4,
  mailSender: { send },
  events,
});
const app = await NestFactory.create(root, { logger: false });
await app.listen(0, '127.0.0.1');

const [url, request] = [await app.getUrl(), fetch];
globalThis.fetch = gitHubFetch(options.githubClientId);

async function post(path, body, token) {
  const headers = { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) };
  const response = await request(url + path, { method: 'POST', headers, body: JSON.stringify(body) });
  const text = await response.text();
  if (!response.ok) throw new Error(`${path}: ${text}`);
  return text && JSON.parse(text);
}

async function nextMail(pattern) {
  for (;;) {
    const match = pattern.exec(mailbox.messages.shift()?.text);
    if (match) return match[1];
    await sleep(20);
  }
}

const nextLink = () => nextMail(/token=([\w-]+)/);

async function signUp(username) {
  await post('/auth/register', { username, email: `${username}@example.com`, password });
  await post('/auth/email/verify', { token: await nextLink() });
  return post('/auth/login', { username, password });
}

async function enableTotp({ accessToken }) {
  const { secret } = await post('/auth/totp', { currentPassword: password }, accessToken);
  const code = new TOTP({ secret }).generate();
  return { secret, ...(await post('/auth/totp/confirm', { code }, accessToken)) };
}

const linkGitHub = ({ accessToken }, id) =>
  post('/users/me/identities/github', { accessToken: id, currentPassword: password }, accessToken);

function latchkey(...args) {
  const env = { DATABASE_URL: databaseUrl, AUTH_SECRET: authSecret, JWKS_MAX_AGE: '0' };
  execFileSync(process.execPath, [join(checkout, 'dist/cli/latchkey.js'), ...args], { env });
}

const { user } = await signUp('ada');
await app.get(UsersService).update(user.id, { roles: ['admin'], claims: { plan: 'gold' } });
const underOldKey = await post('/auth/login', { username: 'ada', password });
const revoked = await post('/auth/login', { username: 'ada', password });
await post('/auth/logout', {}, revoked.accessToken);
latchkey('keys', 'rotate');
await sleep(2000);
const live = await post('/auth/login', { username: 'ada', password });

const totp = await enableTotp(await signUp('grace'));
await linkGitHub(await signUp('linus'), '7');
const viaProvider = await post('/auth/social/github/token', { accessToken: '7' });

const mover = await signUp('mover');
await linkGitHub(mover, '8');
await enableTotp(mover);
await app.get(UsersService).update(mover.user.id, { email: 'moved@example.com', emailVerified: true });

const maker = await signUp('maker');
const passkey = newPasskey();
const proof = { currentPassword: password };
const creation = await post('/users/me/passkeys/options', proof, maker.accessToken);
await post('/users/me/passkeys', { credential: passkey.create(creation) }, maker.accessToken);
const apiKey = await post(
  '/users/me/api-keys',
  { ...proof, name: 'A job', scopes: ['orders'] },
  maker.accessToken,
);
const keyToken = await post('/auth/token', {
  grant_type: 'client_credentials',
  client_id: apiKey.id,
  client_secret: apiKey.key,
});

// Two unconfirmed addresses with a second factor: one that the host gave, and one that its user claimed.
await app.get(UsersService).create({ username: 'hired', email: 'hired@example.com', password });
await post('/auth/register', { username: 'squatter', email: 'squatted@example.com', password });
await nextLink();
await enableTotp(await post('/auth/login', { username: 'hired', password }));
const unconfirmedTotp = await enableTotp(await post('/auth/login', { username: 'squatter', password }));

const undecided = await signUp('undecided');
const { secret: staleSeed } = await post('/auth/totp', proof, undecided.accessToken);
await post('/auth/password', { ...proof, newPassword: password }, undecided.accessToken);

// A stranger's provider, at an address that they have not confirmed.
await post('/auth/register', { email: 'claimed@example.com', password });
await nextLink();
await linkGitHub(await post('/auth/login', { email: 'claimed@example.com', password }), '9');

await app.get(UsersService).create({ email: 'invited@example.com', roles: ['editor'], invite: true });
const invitationToken = await nextLink();

const auth = app.get(AuthService);
const actor = await post('/auth/login', { username: 'ada', password });
const impersonation = await auth.impersonate(await auth.verify(actor.accessToken), maker.user.id);

const disabled = await app.get(UsersService).create({ username: 'disabled', password, disabled: true });
const deleted = await app.get(UsersService).create({ username: 'deleted', password });
await app.get(UsersService).remove(deleted.id);

await post('/auth/email/code', { email: 'maker@example.com' });
const mailedCode = await nextMail(/^(\d{8})$/m);

await signUp('forgetful');
await post('/auth/password/forgot', { email: 'forgetful@example.com' });
const resetToken = await nextLink();
// From here on, mail and events stay queued.
await sleep(1000);
mailbox.isDown = true;
await post('/auth/register', { username: 'waiting', email: 'waiting@example.com', password });
await sleep(500);
await app.close();

for (const name of ['users.csv', 'users.json', 'users.jsonl'])
  latchkey('users', 'export', join(folder, name));
const dump = execFileSync('pg_dump', ['--inserts', '--no-owner', '--no-privileges', databaseUrl]).toString();
// Lines that start with a backslash are for psql alone.
writeFileSync(join(folder, 'database.sql'), dump.replace(/^(\\|--).*\n/gm, '').replace(/\n{2,}/g, '\n'));
const held = {
  madeAt: Date.now(),
  options,
  underOldKey,
  live,
  revoked,
  viaProvider,
  totp,
  resetToken,
  passkey: passkey.save(),
  apiKey,
  keyToken,
  staleSeed,
  mailedCode,
  invitationToken,
  actor,
  impersonation,
  unconfirmedTotp,
  shutOutIds: [disabled.id, deleted.id],
};
writeFileSync(join(folder, 'held.json'), `${JSON.stringify(held, null, 2)}\n`);
