// An access token alone yields nothing that outlives it.
import { createAuthClient } from '../../../dist/browser/client/index.js';
import { RouteTable } from '../../../dist/core/routing/route-table.js';
import { NEW_PASSWORD, newAddress, newGitHubId, startWithMailAndGitHub } from '../../support/accounts.ts';
import { createKey } from '../../support/api-keys.ts';
import { addPasskey, PASSKEYS } from '../../support/authenticator.ts';
import { PASSWORD, send } from '../../support/http.ts';
import { MINUTE, SECOND } from '../../support/server.ts';

const REFUSED = '403 reauthentication_required';
let server;
beforeAll(async () => {
  server = await startWithMailAndGitHub({ ...PASSKEYS, apiKeys: true, rateLimits: false });
});

async function signUpAdmin() {
  const { token, refreshToken, user } = await server.signUpAdmin();
  return { token, refreshToken, user };
}

describe('an account without a password', () => {
  const CHANGES = [
    ['post', '/auth/password', { newPassword: NEW_PASSWORD }, '204'],
    ['patch', '/users/me', { email: 'elsewhere@example.com' }, '200'],
    ['delete', '/users/me', {}, '204'],
    ['post', '/auth/totp', {}, '200'],
    ['post', '/users/me/passkeys/options', {}, '200'],
    ['post', '/users/me/api-keys', { name: 'A job' }, '201'],
    ['post', '/users/me/identities/github', { accessToken: 'other' }, '401 social_failed'],
    ['delete', '/users/me/identities/github', {}, '409 last_sign_in_method'],
  ];

  test.each(CHANGES)('needs its refresh token to %s %s', async (method, path, body, outcome) => {
    const me = await server.viaGitHub(newGitHubId());
    const { refreshToken } = me;
    const change = async (proof) => (await server[method](path, { ...body, ...proof }, me)).outcome;
    expect(await change({})).toBe(REFUSED);
    expect(await change({ currentPassword: PASSWORD })).toBe('401 invalid_credentials');
    expect(await change({ currentPassword: PASSWORD, refreshToken })).toBe('401 invalid_credentials');
    expect(await change({ refreshToken })).toBe(outcome);
  });
});

test("an account's own routes still ask for the password that it has", async () => {
  const me = await server.signUp();
  const body = { newPassword: NEW_PASSWORD, refreshToken: me.refreshToken };
  expect((await server.post('/auth/password', body, me)).outcome).toBe('400 validation_failed');
});

test('removing a passkey takes either proof', async () => {
  const me = await server.signUp();
  const remove = async ({ listed }, proof) =>
    (await server.delete(`/users/me/passkeys/${listed.id}`, proof, me)).outcome;
  const [first, second] = [await addPasskey(server, me), await addPasskey(server, me)];
  expect(await remove(first, undefined)).toBe(REFUSED);
  expect(await remove(first, { currentPassword: 'wrong' })).toBe('401 invalid_credentials');
  expect(await remove(first, { refreshToken: me.refreshToken })).toBe('204');
  server.clock.advance(6 * MINUTE);
  expect(await remove(second, { refreshToken: me.refreshToken })).toBe(REFUSED);
  expect(await remove(second, { currentPassword: PASSWORD })).toBe('204');
});

test('every admin write needs a proof, but for those that only shut someone out', async () => {
  const [admin, other] = [await signUpAdmin(), await server.signUp()];
  const { id: keyId } = await createKey(server, other);
  const needNone = [];
  for (const { method, path } of server.app.get(RouteTable).routes) {
    if (method === 'GET' || !path.startsWith('admin/')) continue;
    const url = `${server.url}/${path.replace(':id', other.user.id).replace(':name', keyId)}`;
    const body = path.endsWith('api-keys') ? { name: 'A job' } : undefined;
    const { outcome } = await send(method, url, { token: admin.token, body });
    if (outcome !== REFUSED) needNone.push(`${method} /${path} ${outcome}`);
  }
  expect(needNone.sort()).toEqual([
    'DELETE /admin/users/:id/api-keys/:name 204',
    'DELETE /admin/users/:id/sessions 204',
  ]);

  const patch = async (body) => (await server.patch(`/admin/users/${other.user.id}`, body, admin)).outcome;
  expect(await patch({ disabled: true, roles: ['admin'] })).toBe(REFUSED);
  expect(await patch({ disabled: true, email: null })).toBe(REFUSED);
  expect(await patch({ disabled: true, currentPassword: 'wrong' })).toBe('401 invalid_credentials');
  expect(await patch({ disabled: true })).toBe('200');
  expect(await patch({ disabled: false })).toBe(REFUSED);
  expect(await patch({ disabled: false, currentPassword: PASSWORD })).toBe('200');
});

describe('a refresh token as the proof', () => {
  const create = async (admin, proof, options?) =>
    (await server.post('/admin/users', { email: newAddress(), ...proof }, { ...admin, ...options })).outcome;

  test("must be the same session's", async () => {
    const admin = await signUpAdmin();
    const others = [
      await server.signIn(admin.user.username),
      await server.signUp(),
      { refreshToken: admin.token },
    ];
    for (const { refreshToken } of others) expect(await create(admin, { refreshToken })).toBe(REFUSED);
  });

  test('is not spent, and counts for five minutes from the sign-in, which a refresh does not renew', async () => {
    const admin = await signUpAdmin();
    server.clock.advance(4 * MINUTE);
    expect(await create(admin, { refreshToken: admin.refreshToken })).toBe('201');
    server.clock.advance(MINUTE + SECOND);
    const { body, outcome } = await server.refresh(admin.refreshToken);
    expect(outcome).toBe('200');
    expect(await create({ token: body.accessToken }, { refreshToken: body.refreshToken })).toBe(REFUSED);
  });

  test('counts within its grace, and not after it', async () => {
    const admin = await signUpAdmin();
    const { body } = await server.refresh(admin.refreshToken);
    expect(await create(admin, { refreshToken: admin.refreshToken })).toBe('201');
    server.clock.advance(MINUTE);
    expect(await create(admin, { refreshToken: admin.refreshToken })).toBe(REFUSED);
    expect(await create(admin, { refreshToken: body.refreshToken })).toBe('201');
  });

  test('may be its cookie, but not on behalf of another site', async () => {
    const admin = await signUpAdmin();
    const jar = new Map([['__Host-latchkey_refresh', admin.refreshToken]]);
    expect(await create(admin, {}, { jar })).toBe('201');
    expect(await create(admin, {}, { jar, headers: { origin: 'https://evil.example' } })).toBe(
      '403 csrf_rejected',
    );
  });

  test('is sent by the client, also when the call has to refresh first', async () => {
    const graceless = await server.replica({ refreshGrace: 0 });
    const { user } = await signUpAdmin();
    const auth = createAuthClient({ baseUrl: graceless.url, mode: 'bearer' });
    await auth.login({ username: user.username, password: PASSWORD });
    await graceless.users.update(user.id, { roles: ['admin', 'editor'] });
    const { id } = await auth.admin.createUser({ email: newAddress() });
    server.clock.advance(6 * MINUTE);
    await expect(auth.admin.deleteUser(id)).rejects.toMatchObject({ code: 'reauthentication_required' });
    await auth.admin.deleteUser(id, { currentPassword: PASSWORD });
    expect(await server.users.findById(id)).toBeNull();
  });
});
