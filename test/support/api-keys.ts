import { PASSWORD } from './http.ts';

/** A new key, with the key also as `token`, so that it serves as a request's options. */
export async function createKey(server, me, fields = {}) {
  const { outcome, body } = await server.post(
    '/users/me/api-keys',
    { name: 'A job', currentPassword: PASSWORD, ...fields },
    me,
  );
  expect([outcome, body.message]).toEqual(['201', undefined]);
  return { ...body, token: body.key };
}

export function askForToken(server, form, headers = {}) {
  const body =
    typeof form === 'string'
      ? form
      : String(new URLSearchParams({ grant_type: 'client_credentials', ...form }));
  return server.post('/auth/token', body, {
    headers: { 'content-type': 'application/x-www-form-urlencoded', ...headers },
  });
}

export const tokenFor = async (server, { id, key }, more = {}) =>
  (await askForToken(server, { client_id: id, client_secret: key, ...more })).body.access_token;
