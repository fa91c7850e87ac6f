import { apiAt, PASSWORD, send, tally } from '../support/http.ts';
import { freePort } from '../support/ports.ts';
import { environment, launch, printed, ROOT } from '../support/processes.ts';
import { mustRun } from '../support/programs.ts';
import { eventually, inParallel } from '../support/wait.ts';

let api;
beforeAll(async () => {
  await mustRun(`${ROOT}node_modules/.bin/tsc -p examples/teams-api`, ROOT);
  const env = await environment({ HOST: '127.0.0.1', PORT: await freePort() });
  await printed(
    launch(process.execPath, [`${ROOT}examples/teams-api/dist/main.js`], { env }),
    /successfully started/,
    60_000,
  );
  api = apiAt(`http://127.0.0.1:${env.PORT}`);
  await eventually(() => api.get('/health'));
});

test('an owner adds members, who can read their own team alone', async () => {
  const [ada, bob, eve] = [
    await api.signUp({ username: 'ada', team: 'Engines' }),
    await api.signUp({ username: 'bob' }),
    await api.signUp({ username: 'eve', team: 'Rivals' }),
  ];
  const [{ id, role }] = (await api.get('/teams', ada)).body;
  expect(role).toBe('owner');
  const add = async (username, caller) =>
    (await send('PUT', `${api.url}/teams/${id}/members/${username}`, caller)).status;
  expect(await add('eve', eve)).toBe(403);
  expect(await add('bob', ada)).toBe(204);
  expect(await add('eve', bob)).toBe(403);
  expect((await api.get(`/teams/${id}/members`, bob)).body).toEqual([
    { username: 'ada', role: 'owner' },
    { username: 'bob', role: 'member' },
  ]);
  for (const teamId of [id, 'x']) expect((await api.get(`/teams/${teamId}/members`, eve)).status).toBe(403);

  await api.delete('/users/me', { currentPassword: PASSWORD }, bob);
  expect((await api.get(`/teams/${id}/members`, ada)).body).toHaveLength(1);
});

test('of parallel registrations for one team, only its founder gets an account', async () => {
  const register = (index) =>
    api.post('/auth/register', { username: `racer${index}`, password: PASSWORD, team: 'Race' });
  expect(tally(await inParallel(4, register))).toEqual({ 201: 1, '400 validation_failed': 3 });
  expect(tally(await inParallel(4, (index) => api.login(`racer${index}`)))).toEqual({
    200: 1,
    '401 invalid_credentials': 3,
  });
});
