import { CLI_ACTOR } from '../../../dist/core/audit/audit.service.js';
import { LockdownService } from '../../../dist/core/sign-in/lockdown.service.js';
import { NEW_PASSWORD, newAddress, startWithMailAndGitHub } from '../../support/accounts.ts';
import { createKey } from '../../support/api-keys.ts';
import { PASSWORD, tally, withPassword } from '../../support/http.ts';

const LAST = '409 last_admin';
const start = (options = {}) => startWithMailAndGitHub({ apiKeys: true, ...options });

const WAYS_OUT = {
  'stepping down': (server, me, path) => server.patch(path, { roles: [] }, me),
  disabling: (server, me, path) => server.patch(path, { disabled: true }, me),
  deletion: (server, me, path) => server.delete(path, undefined, me),
  'removing the password': (server, me, path) => server.delete(`${path}/ways-in/password`, undefined, me),
  'a lockdown': (server, me, path) => server.post(`${path}/lockdown`, {}, me),
};
const leave = (way, server, me) => WAYS_OUT[way](server, me, `/admin/users/${me.user.id}`);

describe('beside admins who cannot sign in', () => {
  let server, admin;
  beforeAll(async () => {
    server = await start({ emailCodes: true });
    admin = await server.signUpAdmin();
    await createKey(server, admin);
    const roles = ['admin'];
    await server.users.create({ email: newAddress(), roles, invite: true });
    await server.users.create({ username: 'disabled', password: PASSWORD, roles, disabled: true });
    const job = await server.users.create({ username: 'job', roles });
    await server.post(`/admin/users/${job.id}/api-keys`, { name: 'A job', roles }, admin);
    const locked = await server.users.create({
      email: newAddress(),
      emailVerified: true,
      password: PASSWORD,
      roles,
    });
    await server.post(`/admin/users/${locked.id}/lockdown`, {}, admin);
  });

  test.each(Object.keys(WAYS_OUT))('the last one is kept from %s', async (way) => {
    expect((await leave(way, server, admin)).outcome).toBe(LAST);
    expect((await server.login(admin.user.username)).body.user.roles).toEqual(['admin']);
  });

  test('those can be removed', async () => {
    const { id } = await server.users.findByName('job');
    expect((await server.delete(`/admin/users/${id}`, undefined, admin)).outcome).toBe('204');
  });
});

test('of two who leave at once, in any two ways, one stays', async () => {
  const server = await start();
  const ways = Object.keys(WAYS_OUT);
  let stays = await server.signUpAdmin();
  for (const [index, way] of ways.entries()) {
    const pair = [stays, await server.signUpAdmin()];
    const answers = await Promise.all([
      leave(way, server, pair[0]),
      leave(ways.at(index - 2), server, pair[1]),
    ]);
    expect(tally(answers)[LAST]).toBe(1);
    stays = pair[answers.findIndex(({ status }) => status === 409)];
  }
});

test('a confirmed address counts while codes are on, and then cannot be cleared', async () => {
  const server = await start({ emailCodes: true });
  const { user, email } = await server.signUpConfirmed();
  await server.users.update(user.id, { roles: ['admin'] });
  const me = withPassword(await server.signIn(email));
  expect((await leave('removing the password', server, me)).outcome).toBe('204');
  await expect(server.users.update(user.id, { email: null })).rejects.toMatchObject({ code: 'last_admin' });
});

test('the last one can still take their address back, and the command line can lock them down', async () => {
  const [server, email] = [await start({ emailCodes: true }), newAddress()];
  const { id } = await server.register({ email });
  await server.users.update(id, { roles: ['admin'] });
  expect((await server.viaCode(email, await server.codeFor(email))).outcome).toBe('200');
  await server.app.get(LockdownService).apply(id, undefined, CLI_ACTOR);
  expect(await server.reset(email)).toBe('204');
  expect((await server.signIn(email, NEW_PASSWORD)).user.roles).toEqual(['admin']);
});

test('where no admin has a credential here, the last enabled one stays', async () => {
  const server = await start();
  const create = (username) => server.users.create({ username, roles: ['admin'] });
  const [first, second] = [await create('first'), await create('second')];
  await server.users.remove(first.id);
  await expect(server.users.remove(second.id)).rejects.toMatchObject({ code: 'last_admin' });
});

test('an address does not count where the routes for codes are off', async () => {
  const server = await start({ emailCodes: true, disabledRoutes: ['mail'] });
  const { id, username } = await server.register({ email: newAddress() });
  await server.users.update(id, { roles: ['admin'], emailVerified: true });
  expect(
    (await leave('removing the password', server, withPassword(await server.signIn(username)))).outcome,
  ).toBe(LAST);
});
