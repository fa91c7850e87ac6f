// A logout ends every session that its request proves.
import { PASSWORD } from '../../support/http.ts';
import { startServer } from '../../support/server.ts';

const [LIVE, ENDED] = ['200', '401 token_revoked'];
const MADE_UP = { refreshToken: 'fR4MUms_Somm…' };
const ELSEWHERE = { origin: 'https://evil.example' };

let server;
beforeAll(async () => {
  server = await startServer({ events: { onMessageReceived: ({ request }) => request.headers['x-token'] } });
});

async function signInByCookie(jar = new Map(), query = '?useCookies=true') {
  const { username } = await server.register();
  await server.post(`/auth/login${query}`, { username, password: PASSWORD }, { jar });
  return { jar, token: jar.get('latchkey_access') };
}

const logOut = async (body, options) => (await server.post('/auth/logout', body, options)).outcome;
const statesOf = (...sessions) => Promise.all(sessions.map(({ token }) => server.verify(token)));

test('by the token that onMessageReceived finds', async () => {
  const me = await server.signUp();
  expect(await logOut(undefined, { headers: { 'x-token': 'junk' } })).toBe('401 token_invalid');
  expect(await logOut(undefined, { headers: { 'x-token': me.token } })).toBe('204');
  expect(await statesOf(me)).toEqual([ENDED]);
});

test.each([
  ['a made-up refreshToken', MADE_UP, undefined],
  ["another app's header", undefined, 'junk'],
])('by the cookies, beside %s', async (_, body, token) => {
  const me = await signInByCookie();
  expect(await logOut(body, { jar: me.jar, token })).toBe('204');
  expect([await statesOf(me), me.jar.size]).toEqual([[ENDED], 0]);
});

test('by all of them at once', async () => {
  const all = [await server.signUp(), await server.signUp(), await server.signUp(), await signInByCookie()];
  const [{ refreshToken }, { token }, hooked, { jar }] = all;
  expect(await logOut({ refreshToken }, { token, jar, headers: { 'x-token': hooked.token } })).toBe('204');
  expect(await statesOf(...all)).toEqual(Array(4).fill(ENDED));
});

test("another site ends what it holds a token of, and never the cookies' session", async () => {
  const [me, theirs] = [await signInByCookie(), await server.signUp()];
  expect(await logOut(MADE_UP, { jar: me.jar, headers: ELSEWHERE })).toBe('403 csrf_rejected');
  expect(await logOut({ refreshToken: theirs.refreshToken }, { jar: me.jar, headers: ELSEWHERE })).toBe(
    '204',
  );
  expect([await statesOf(me, theirs), me.jar.size]).toEqual([[LIVE, ENDED], 2]);
});

test('a sign-in ends the session whose cookies it replaces, and no other', async () => {
  const first = await signInByCookie();
  await signInByCookie(first.jar, '');
  await server.login('nobody', PASSWORD, { jar: first.jar });
  expect(await statesOf(first)).toEqual([LIVE]);
  const second = await signInByCookie(first.jar);
  expect(await statesOf(first, second)).toEqual([ENDED, LIVE]);
});
