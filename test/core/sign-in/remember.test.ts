import { newAddress, newGitHubId, startWithMailAndGitHub } from '../../support/accounts.ts';
import { creationOptions, newPasskey, requestOptions } from '../../support/authenticator.ts';
import { lifetimesIn, PASSWORD } from '../../support/http.ts';
import { HOUR } from '../../support/server.ts';

const WEEK = 604800;

let server;
beforeAll(async () => {
  server = await startWithMailAndGitHub({
    publicUrl: 'https://auth.example.com',
    passkeys: true,
    emailCodes: true,
  });
});

const BODIES = {
  '/auth/login': async () => ({ username: (await server.register()).username, password: PASSWORD }),
  '/auth/social/github/token': async () => ({ accessToken: newGitHubId() }),
  async '/auth/email/login'() {
    const email = newAddress();
    return { email, code: await server.codeFor(email) };
  },
  async '/auth/passkeys/login'() {
    const [me, passkey] = [await server.signUp(), newPasskey()];
    const credential = passkey.create(await creationOptions(server, me));
    await server.post('/users/me/passkeys', { credential }, me);
    return { credential: passkey.get(await requestOptions(server)) };
  },
};

const signIn = async (path, remember, jar?) =>
  server.post(
    `${path}?useCookies=true`,
    { ...(await BODIES[path]()), remember },
    { jar, isOffContract: typeof remember === 'string' },
  );

describe.each([
  [false, 'browser'],
  [true, WEEK],
  [undefined, WEEK],
])('with remember: %s', (remember, lifetime) => {
  test.each(Object.keys(BODIES))(
    '%s sets both cookies accordingly, and so does each refresh',
    async (path) => {
      const jar = new Map();
      expect(lifetimesIn(await signIn(path, remember, jar))).toEqual([lifetime, lifetime]);
      for (let refresh = 0; refresh < 2; refresh++)
        expect(lifetimesIn(await server.post('/auth/refresh', {}, { jar }))).toEqual([lifetime, lifetime]);
    },
  );

  test('forward-auth renews each cookie accordingly', async () => {
    const jar = new Map();
    await signIn('/auth/login', remember, jar);
    server.clock.advance(HOUR);
    for (let step = 0; step < 2; step++)
      expect(lifetimesIn(await server.get('/auth/forward', { jar }))).toEqual([lifetime]);
  });
});

test("a form's text counts, and a checkbox's `on` is ignored as it always was", async () => {
  expect(lifetimesIn(await signIn('/auth/login', 'false'))).toEqual(['browser', 'browser']);
  expect(lifetimesIn(await signIn('/auth/login', 'on'))).toEqual([WEEK, WEEK]);
});
