import { gzipSync } from 'node:zlib';
import { jest } from '@jest/globals';
import { buildSync } from 'esbuild';
import { createAuthClient } from '../../dist/browser/client/index.js';
import { PASSWORD, standIn } from '../support/http.ts';
import { ROOT } from '../support/processes.ts';
import { MINUTE, startServer } from '../support/server.ts';
import { gate, inParallel } from '../support/wait.ts';

const realFetch = fetch;

let server, calls, intercept;
beforeAll(async () => {
  server = await startServer();
  jest.spyOn(globalThis, 'fetch').mockImplementation((input, init) => {
    const { pathname } = new URL(input.url ?? input);
    calls.push(pathname);
    const proceed = () => realFetch(input, init);
    return intercept[pathname]?.(proceed) ?? proceed();
  });
});
beforeEach(() => {
  [calls, intercept] = [[], {}];
});

async function signedIn(options = {}) {
  const auth = createAuthClient({ baseUrl: server.url, mode: 'bearer', ...options });
  const seen = [];
  auth.subscribe((user) => seen.push(user?.id ?? null));
  const user = await auth.login({ username: (await server.register()).username, password: PASSWORD });
  calls = [];
  return { auth, user, seen };
}

test('is at most 4 KB gzipped', () => {
  const [{ contents }] = buildSync({
    entryPoints: [`${ROOT}dist/browser/client/index.js`],
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
  }).outputFiles;
  expect(gzipSync(contents).length).toBeLessThanOrEqual(4000);
});

test('parallel 401s cause one refresh, and each request is sent again with its body', async () => {
  const api = await standIn(async ({ headers, text }) =>
    (await server.verify(headers.authorization.slice(7))) === '200' ? { json: text } : { status: 401 },
  );
  const { auth, user, seen } = await signedIn({ origins: [api.url] });
  server.clock.advance(15 * MINUTE);
  const bodies = await inParallel(10, async (index) =>
    (await auth.fetch(api.url, { method: 'POST', body: `body ${index}` })).json(),
  );
  expect(bodies).toEqual(Array.from({ length: 10 }, (_, index) => `body ${index}`));
  expect(calls.filter((path) => path === '/auth/refresh')).toHaveLength(1);
  expect([seen, auth.getUser() === auth.getUser()]).toEqual([[user.id], true]);
});

test('tries again once, and never after a wrong password', async () => {
  const api = await standIn(() => ({ status: 401 }));
  const { auth } = await signedIn({ origins: [api.url] });
  expect((await auth.fetch(api.url)).status).toBe(401);
  await expect(
    auth.changePassword({ currentPassword: 'wrong', newPassword: PASSWORD }),
  ).rejects.toMatchObject({ name: 'AuthClientError', status: 401, code: 'invalid_credentials' });
  expect(calls).toEqual(['/', '/auth/refresh', '/', '/auth/password']);
});

test('sends the token to no origin that it was not given', async () => {
  const stranger = await standIn(() => ({ status: 401 }));
  await (await signedIn()).auth.fetch(stranger.url);
  expect([stranger.requests[0].headers.authorization, calls]).toEqual([undefined, ['/']]);
});

test.each([
  ['a network error', () => Promise.reject(new TypeError('fetch failed'))],
  ['a 503', async () => Response.json({ code: 'unavailable' }, { status: 503 })],
  ["a proxy's 401", async () => new Response('<html>', { status: 401 })],
])('%s signs nobody out', async (_, failure) => {
  const { auth, user, seen } = await signedIn();
  server.clock.advance(15 * MINUTE);
  intercept = { '/auth/refresh': failure, '/auth/logout': failure };
  await expect(auth.verify()).rejects.toThrow();
  await expect(auth.logout()).rejects.toThrow();
  intercept = {};
  expect([(await auth.verify()).id, seen]).toEqual([user.id, [user.id]]);
});

test('a session that was ended elsewhere signs the user out', async () => {
  const { auth, user, seen } = await signedIn();
  await server.users.update(user.id, { disabled: true });
  await expect(auth.listSessions()).rejects.toMatchObject({ code: 'token_revoked' });
  expect([auth.getUser(), seen]).toEqual([null, [user.id, null]]);
});

test('a refresh that a logout overtakes does not sign the user in again', async () => {
  const { auth } = await signedIn();
  const [answered, loggedOut] = [gate(), gate()];
  intercept['/auth/refresh'] = (proceed) => proceed().finally(() => (answered.open(), loggedOut.opened));
  const refreshing = auth.refresh();
  await answered.opened;
  await auth.logout();
  loggedOut.open();
  expect(await refreshing).toBeNull();
});

test('clients in one process share a session only through a storage', async () => {
  const kept = new Map();
  const storage = {
    getItem: (key) => kept.get(key) ?? null,
    setItem: (key, value) => kept.set(key, value),
    removeItem: (key) => kept.delete(key),
  };
  const { auth, user } = await signedIn({ storage });
  const restored = (options) =>
    createAuthClient({ baseUrl: `${server.url}/`, mode: 'bearer', ...options }).restore();
  expect([await restored({}), await restored({ storage })]).toEqual([null, user]);
  await auth.logout();
  expect([kept.size, await restored({ storage })]).toEqual([0, null]);
});

test('has calls for the account and for admins', async () => {
  const { auth, user } = await signedIn();
  await expect(auth.register({ username: 'x', password: 'x' })).rejects.toMatchObject({
    errors: [{ field: 'password' }],
  });
  await auth.updateMe({ username: 'chief', currentPassword: PASSWORD });
  await server.users.update(user.id, { roles: ['admin'] });
  const { id } = await auth.admin.createUser({ username: 'a/b?c' });
  expect(auth.getUser()).toMatchObject({ username: 'chief', roles: ['admin'] });
  expect((await auth.admin.listUsers({ q: 'a/b?', cursor: undefined })).items).toEqual([
    await auth.admin.getUser(id),
  ]);
  await auth.admin.deleteUser(id);
  expect((await auth.admin.listAudit({ userId: id })).items).toHaveLength(2);
  expect(() => auth.endSession('')).toThrow('empty');
  await auth.endAllSessions();
  expect(auth.getUser()).toBeNull();
});

test("a refresh's lost answer signs nobody out, also after a restart", async () => {
  const kept = new Map();
  const storage = {
    getItem: (key) => kept.get(key) ?? null,
    setItem: (key, value) => kept.set(key, value),
    removeItem: (key) => kept.delete(key),
  };
  const { auth, user } = await signedIn({ storage });
  intercept['/auth/refresh'] = (proceed) => proceed().then(() => Promise.reject(new TypeError('lost')));
  await expect(auth.refresh()).rejects.toThrow('lost');
  intercept = {};
  server.clock.advance(20 * MINUTE);
  expect(await createAuthClient({ baseUrl: server.url, mode: 'bearer', storage }).restore()).toEqual(user);
  expect(kept.size).toBe(1);
});
