// What a token says about its user's address.
import bcrypt from 'bcrypt';
import { AuthService } from '../../../dist/index.js';
import { newAddress, startWithMailAndGitHub } from '../../support/accounts.ts';
import { createKey, tokenFor } from '../../support/api-keys.ts';
import { PASSWORD } from '../../support/http.ts';
import { importInto } from '../../support/importing.ts';
import { startServer } from '../../support/server.ts';
import { claimsOf, SECRET, sign } from '../../support/tokens.ts';

let server, early, auth;
beforeAll(async () => {
  server = await startWithMailAndGitHub({
    apiKeys: true,
    trustedIssuers: [{ issuer: 'partner', audience: null, secret: SECRET }],
  });
  early = await server.withoutMail();
  auth = server.app.get(AuthService);
});

async function seenBy(token, at = server) {
  const { body, headers } = await at.get('/auth/verify', { token });
  return [body.emailVerified, decodeURIComponent(headers['x-auth-username'])];
}

test('a name that is a claimed address gives way to the id in every kind of token, until it is confirmed', async () => {
  const email = newAddress();
  const me = await server.signUp({ username: undefined, email });
  await server.users.update(me.user.id, { claims: { email_verified: true, self_named: false } });
  const key = await createKey(early, await server.signIn(email));
  const actor = await auth.verify((await server.signUp()).token);
  const everyKind = async () => [
    (await server.signIn(email)).token,
    key.key,
    await tokenFor(server, key),
    (await auth.impersonate(actor, me.user.id)).accessToken,
  ];
  for (const token of await everyKind()) expect(await seenBy(token)).toEqual([false, me.user.id]);
  await server.confirm(email);
  for (const token of await everyKind()) expect(await seenBy(token)).toEqual([true, email]);
});

test('so does one that the user has changed their name to', async () => {
  const [me, email] = [await early.signUp(), newAddress()];
  await early.patch('/users/me', { username: email, currentPassword: PASSWORD }, me);
  expect(await seenBy((await early.signIn(email)).token)).toEqual([false, me.user.id]);
});

test('names from an admin, an import, a directory or another issuer stay', async () => {
  const [given, imported] = [newAddress(), newAddress()];
  await server.post('/admin/users', { email: given, password: PASSWORD }, await server.signUpAdmin());
  expect(await seenBy((await server.signIn(given)).token)).toEqual([false, given]);

  await importInto(server, `email,password_hash\n${imported},${await bcrypt.hash(PASSWORD, 4)}\n`);
  expect(await seenBy((await server.signIn(imported)).token)).toEqual([false, imported]);

  const directory = await startServer({ credentials: { check: (email) => ({ id: '7', email }) } });
  expect(await seenBy((await directory.signIn(given)).token, directory)).toEqual([false, given]);

  for (const isVerified of [true, false]) {
    const claims = { iss: 'partner', sub: '7', exp: 4102444800, name: given, email_verified: isVerified };
    expect(await seenBy(await sign(claims, SECRET))).toEqual([isVerified, given]);
  }
});

test('confirming kills no token, and one that says "confirmed" dies when that is no longer so', async () => {
  const me = await server.signUpConfirmed();
  expect(await server.verify(me.token)).toBe('200');
  const { accessToken } = (await server.refresh(me.refreshToken)).body;
  expect(claimsOf(accessToken).email_verified).toBe(true);
  await server.users.update(me.user.id, { email: newAddress() });
  expect(await server.verify(accessToken)).toBe('401 token_revoked');
});

test('an address that another system has changed is confirmed no longer', async () => {
  let email = 'ada@corp.example';
  const own = await startServer({ credentials: { check: (id) => ({ id, email }) } });
  await own.signIn('ada');
  await own.users.update('ada', { emailVerified: true });
  expect(claimsOf((await own.signIn('ada')).token).email_verified).toBe(true);
  email = 'ceo@corp.example';
  expect(claimsOf((await own.signIn('ada')).token).email_verified).toBe(false);
});
