import { PASSWORD } from './http.ts';
import { newPasskey } from './passkey.js';

export { FLAGS, newPasskey, PASSKEYS } from './passkey.js';

export const creationOptions = async (server, me, proof = { currentPassword: PASSWORD }) =>
  (await server.post('/users/me/passkeys/options', proof, me)).body;
export const requestOptions = async (server) => (await server.post('/auth/passkeys/options')).body;

export async function addPasskey(server, me, { passkey = newPasskey(), name, proof, ...changes } = {}) {
  const credential = passkey.create(await creationOptions(server, me, proof), changes);
  const { outcome, body } = await server.post('/users/me/passkeys', { credential, name }, me);
  expect([outcome, body.message]).toEqual(['201', undefined]);
  return { ...passkey, listed: body };
}

export async function viaPasskey(server, passkey, changes?) {
  const answer = await server.post('/auth/passkeys/login', {
    credential: passkey.get(await requestOptions(server), changes),
  });
  return { ...answer.body, outcome: answer.outcome, token: answer.body.accessToken };
}
