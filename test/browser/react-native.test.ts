// An imitation of React Native: no crypto, sessionStorage, location or AbortSignal.timeout, and a storage that takes its time.
import { getRandomValues } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { PASSWORD } from '../support/http.ts';
import { CLIENT, startProvider } from '../support/oidc-provider.ts';
import { freePort } from '../support/ports.ts';
import { recipeWith, runModule } from '../support/recipes.ts';
import { MINUTE, startServer } from '../support/server.ts';
import { gate } from '../support/wait.ts';

let server, provider;
beforeAll(async () => {
  const port = await freePort();
  provider = await startProvider([`http://127.0.0.1:${port}/auth/social/acme/callback`]);
  server = await startServer({
    port,
    returnUrls: ['shop://signed-in'],
    oidcProviders: [{ name: 'acme', issuer: provider.url, ...CLIENT }],
  });
});
// The provider goes by the real time.
beforeEach(() => server.clock.advance(Date.now() - server.clock.now()));

async function visitProvider(startLink) {
  const jar = new Map();
  const { location } = (await server.get(startLink.replace(server.url, ''), { jar })).headers;
  const { pathname, search } = await provider.visit(location);
  return { type: 'success', url: (await server.get(pathname + search, { jar })).headers.location };
}

/** `startApp` runs the manual's recipe anew, as after a restart. `before` runs ahead of each call of the storage. */
function newPhone(changeRecipe = (code) => code) {
  const phone = { kept: new Map(), fetch, before: () => undefined };
  const slowly = (method, work) => async (key, value?) => {
    if (!/^[\w.-]+$/.test(key)) throw new Error('Invalid key provided to SecureStore');
    if (method === 'set' && typeof value !== 'string')
      throw new Error('Invalid value provided to SecureStore');
    await setImmediate();
    await phone.before(method, key);
    return work(key, value);
  };
  const modules = {
    'expo-crypto': { getRandomValues },
    'expo-web-browser': { openAuthSessionAsync: visitProvider },
    'expo-secure-store': {
      getItemAsync: slowly('get', (key) => phone.kept.get(key) ?? null),
      setItemAsync: slowly('set', (key, value) => void phone.kept.set(key, value)),
      deleteItemAsync: slowly('delete', (key) => void phone.kept.delete(key)),
    },
  };
  const globals = {
    ...{ AbortController, AbortSignal: {}, btoa, Request, URL, URLSearchParams },
    navigator: { product: 'ReactNative' },
    fetch: (...args) => phone.fetch(...args),
  };
  phone.startApp = () => runModule(changeRecipe(recipeWith('expo-crypto', server)), { modules, globals });
  return phone;
}

async function signedIn(phone) {
  const { auth } = phone.startApp();
  return {
    auth,
    user: await auth.login({ username: (await server.register()).username, password: PASSWORD }),
  };
}

test.each([
  ['with', undefined],
  ['without', (code) => code.replace('  getRandomValues,\n', '')],
])(
  '%s a source of randomness, a session lasts through expiries and restarts until the logout',
  async (_, change) => {
    const phone = newPhone(change);
    const { user } = await signedIn(phone);
    for (let restart = 0; restart < 3; restart++) {
      server.clock.advance(16 * MINUTE);
      // The first call does not wait for `restore`.
      expect((await phone.startApp().auth.verify()).id).toBe(user.id);
    }
    expect([...phone.kept.values()].join().length).toBeLessThan(2048);
    await phone.startApp().auth.logout();
    expect(await server.auditOf(user.id)).toContain('logout');
    expect(phone.kept.size).toBe(0);
    expect(await phone.startApp().auth.restore()).toBeNull();
  },
);

test("an app that is ended before a refresh's response arrives stays signed in", async () => {
  const phone = newPhone();
  const { auth, user } = await signedIn(phone);
  phone.fetch = (...args) =>
    fetch(...args).then(() => Promise.reject(new TypeError('Network request failed')));
  await expect(auth.refresh()).rejects.toThrow('Network request failed');
  phone.fetch = fetch;
  server.clock.advance(20 * MINUTE);
  expect(await phone.startApp().auth.restore()).toEqual(user);
});

test('a storage that fails is reported, and signs nobody out', async () => {
  const phone = newPhone();
  const { auth, user } = await signedIn(phone);
  phone.before = (method, key) =>
    method === 'set' && !key.endsWith('retry') && Promise.reject(new Error('disk full'));
  await expect(auth.refresh()).rejects.toThrow('disk full');

  // A phone that is locked at the start gives nothing out of its keychain.
  phone.before = () => Promise.reject(new Error('locked'));
  server.clock.advance(20 * MINUTE);
  const restarted = phone.startApp().auth;
  await expect(restarted.restore()).rejects.toThrow('locked');
  phone.before = () => undefined;
  expect(await restarted.restore()).toEqual(user);
});

test('after a failed write, the next refresh does not go back to the spent token', async () => {
  const phone = newPhone((code) => code.replace('  getRandomValues,\n', ''));
  const { auth, user } = await signedIn(phone);
  phone.before = (method) => method === 'set' && Promise.reject(new Error('disk full'));
  await expect(auth.refresh()).rejects.toThrow('disk full');
  phone.before = () => undefined;
  server.clock.advance(20 * MINUTE);
  expect((await auth.verify()).id).toBe(user.id);
});

test("a refresh's slow write does not undo a logout", async () => {
  const phone = newPhone();
  const { auth } = await signedIn(phone);
  const [writing, disk] = [gate(), gate()];
  phone.before = (method, key) => method === 'set' && !key.endsWith('retry') && (writing.open(), disk.opened);
  const refreshing = auth.refresh();
  await writing.opened;
  auth.subscribe((user) => user === null && disk.open());
  await Promise.all([auth.logout(), refreshing]);
  expect(phone.kept.size).toBe(0);
});

test('a slow read at the start does not undo a login', async () => {
  const phone = newPhone();
  await signedIn(phone);
  const disk = gate();
  phone.before = (method) => method === 'get' && disk.opened;
  const { auth } = phone.startApp();
  auth.subscribe(disk.open);
  const user = await auth.login({ username: (await server.register()).username, password: PASSWORD });
  expect((await auth.verify()).id).toBe(user.id);
});

test('a social sign-in works, also if the app is ended meanwhile, and a cancelled one says so', async () => {
  provider.person = { sub: 'ada', email: 'ada@example.com', email_verified: true };
  const phone = newPhone();
  expect((await phone.startApp().signInWith('acme')).email).toBe('ada@example.com');

  const { url } = await visitProvider(
    await phone.startApp().auth.socialUrl('acme', { returnTo: 'shop://signed-in' }),
  );
  const code = new URL(url).searchParams.get('code');
  await expect(newPhone().startApp().auth.finishSocial({ code })).rejects.toMatchObject({
    code: 'link_invalid',
  });
  expect((await phone.startApp().auth.finishSocial({ code })).email).toBe('ada@example.com');

  provider.person = null;
  await expect(phone.startApp().signInWith('acme')).rejects.toThrow('cancelled');
});
