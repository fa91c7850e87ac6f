import { resolveSettings } from '../../../dist/settings.js';
import { signInAs } from '../../../dist/testing.js';
import { newGitHubId, startWithMailAndGitHub } from '../../support/accounts.ts';
import { askForToken, createKey } from '../../support/api-keys.ts';
import { addPasskey, PASSKEYS, viaPasskey } from '../../support/authenticator.ts';
import { PASSWORD, standIn } from '../../support/http.ts';
import { exportFrom, importInto } from '../../support/importing.ts';
import { HOUR, SECOND, startServer } from '../../support/server.ts';

const directory = new Map();
let server, credentialsUrl;
beforeAll(async () => {
  ({ url: credentialsUrl } = await standIn(({ text }) => {
    const { username, password } = JSON.parse(text);
    return password === PASSWORD && directory.has(username) ? { json: directory.get(username) } : undefined;
  }));
  server = await startWithMailAndGitHub({
    ...PASSKEYS,
    apiKeys: true,
    mailSender: undefined,
    credentialsUrl,
    credentialsMaxAge: '12h',
  });
});

async function hire(name) {
  directory.set(name, { id: name, roles: ['staff'] });
  const me = await server.signIn(name);
  const [passkey, gitHubId, key] = [
    await addPasskey(server, me),
    await server.link(me),
    await createKey(server, me),
  ];
  return async () => {
    const refreshed = await server.refresh(me.refreshToken);
    me.refreshToken = refreshed.body.refreshToken ?? me.refreshToken;
    const form = { grant_type: 'client_credentials', client_id: key.id, client_secret: key.key };
    return {
      passkey: (await viaPasskey(server, passkey)).outcome,
      provider: (await server.viaGitHub(gitHubId)).outcome,
      refresh: refreshed.outcome,
      key: await server.verify(key.key),
      keyToken: (await askForToken(server, form)).status,
    };
  };
}

const WORKING = { passkey: '200', provider: '200', refresh: '200', key: '200', keyToken: 200 };
const LAPSED = {
  passkey: '403 reauthentication_required',
  provider: '403 reauthentication_required',
  refresh: '401 refresh_invalid',
  key: '401 token_expired',
  keyToken: 401,
};

test('nothing lets in someone whom the directory has not vouched for, until it does', async () => {
  const tryEverything = await hire('ada');
  server.clock.advance(12 * HOUR - SECOND);
  expect(await tryEverything()).toEqual(WORKING);

  const entry = directory.get('ada');
  directory.delete('ada');
  server.clock.advance(SECOND);
  expect((await server.login('ada')).outcome).toBe('401 invalid_credentials');
  expect(await tryEverything()).toEqual(LAPSED);

  directory.set('ada', entry);
  await server.signIn('ada');
  server.clock.advance(SECOND);
  expect(await tryEverything()).toEqual(WORKING);
});

test("an export keeps who is the directory's, so that open registration does not exempt them elsewhere", async () => {
  directory.set('grace', { id: 'grace', roles: ['staff'] });
  const passkey = await addPasskey(server, await server.signIn('grace'));
  const moved = await startServer({
    ...PASSKEYS,
    credentialsUrl,
    credentialsMaxAge: '12h',
    registration: 'open',
  });
  await importInto(moved, await exportFrom(server, 'csv'));
  expect((await viaPasskey(moved, passkey)).outcome).toBe(LAPSED.passkey);
  await moved.signIn('grace');
  expect((await viaPasskey(moved, passkey)).outcome).toBe('200');
});

test('the key of an account that the directory never knew goes on', async () => {
  const admin = await signInAs(server.app, { roles: ['admin'] });
  const job = await server.users.create({ username: 'nightly-job' });
  const { body } = await server.post(
    `/admin/users/${job.id}/api-keys`,
    { name: 'A job', refreshToken: admin.refreshToken },
    admin,
  );
  server.clock.advance(13 * HOUR);
  expect(await server.verify(body.key)).toBe('200');
});

test('someone who registered through a provider gets in only while registration is open', async () => {
  const open = await server.replica({ registration: 'open' });
  const accessToken = newGitHubId();
  const signInAt = async (at) => (await at.post('/auth/social/github/token', { accessToken })).outcome;
  expect(await signInAt(open)).toBe('200');
  server.clock.advance(13 * HOUR);
  expect(await signInAt(open)).toBe('200');
  expect(await signInAt(server)).toBe('403 reauthentication_required');
});

test.each([
  [undefined, '401 refresh_invalid'],
  ['never', '200'],
])('with the setting at %s, a refresh after 24 hours gets %s', async (credentialsMaxAge, outcome) => {
  const own = await server.replica({ credentialsMaxAge });
  directory.set('leaver', { id: 'leaver' });
  const { refreshToken } = await own.signIn('leaver');
  directory.delete('leaver');
  own.clock.advance(24 * HOUR - SECOND);
  const { body } = await own.refresh(refreshToken);
  expect(body.user.id).toBe('leaver');
  own.clock.advance(SECOND);
  expect((await own.refresh(body.refreshToken)).outcome).toBe(outcome);
});

test('the setting needs another system', () => {
  expect(() => resolveSettings({ credentialsMaxAge: '1d' })).toThrow('needs CREDENTIALS_URL');
});
