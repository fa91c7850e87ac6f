import { Body, Controller, Get, Inject, Param, Post, Query, Req } from '@nestjs/common';
import { RouteTable } from '../../../dist/core/routing/route-table.js';
import { SessionsService } from '../../../dist/core/sessions/sessions.service.js';
import { AuthService, CurrentUser, RecentLogin, Roles, UsersService } from '../../../dist/index.js';
import { createKey, tokenFor } from '../../support/api-keys.ts';
import { startHostBeside } from '../../support/host.ts';
import { PASSWORD, send } from '../../support/http.ts';
import { HOUR, MINUTE, startServer } from '../../support/server.ts';
import { claimsOf, SECRET, sign } from '../../support/tokens.ts';
import { enableTotp } from '../../support/totp.ts';
import { eventually, gate, inParallel } from '../../support/wait.ts';

@Controller()
class SupportController {
  @Inject(AuthService) auth;

  @Post('support/:id')
  actAs(@CurrentUser() actor, @Param('id') id, @Body() options) {
    return this.auth.impersonate(actor, id, options);
  }

  @Post('reissue')
  reissue(@Req() request, @Query('copy') copy) {
    return this.auth.login(copy ? { ...request.user } : request.user);
  }

  @Roles('admin')
  @Get('settings')
  settings() {}

  @RecentLogin('1h')
  @Get('payment')
  pay() {}
}

let server, host, users;
beforeAll(async () => {
  server = await startServer({
    apiKeys: true,
    passkeys: true,
    publicUrl: 'https://auth.example.com',
    accessTokenTtl: '2h',
    requireMfaFor: ['finance', 'payroll', 'hooked'],
    trustedIssuers: [{ issuer: 'partner', audience: null, secret: SECRET, sharedIds: true }],
  });
  const events = {
    onTokenValidated: ({ request }) =>
      request.headers['x-hook'] && { roles: request.headers['x-hook'].split(',') },
  };
  host = await startHostBeside(server, { controllers: [SupportController] }, { options: { events } });
  users = host.app.get(UsersService);
});

async function actingAs(changes = {}, actor?, options?) {
  actor ??= await host.signUp();
  const user = await users.update((await host.register()).id, changes);
  const { body } = await host.post(`/support/${user.id}`, options, actor);
  return { actor, user, body, token: body.accessToken };
}

test("the token is the user's, names the actor, and lasts an hour at most", async () => {
  const { actor, user, body, token } = await actingAs(
    {
      roles: ['editor'],
      claims: { plan: 'gold', act: 'x' },
    },
    undefined,
    { roles: ['editor'] },
  );
  expect(body).toEqual({
    tokenType: 'Bearer',
    accessToken: token,
    expiresIn: 3600,
    user: expect.objectContaining({ id: user.id }),
  });
  expect(claimsOf(token)).toMatchObject({
    sub: user.id,
    roles: ['editor'],
    plan: 'gold',
    act: { sub: actor.user.id },
  });
  expect((await server.get('/users/me', { token })).body.id).toBe(user.id);
  const { items } = (await server.get(`/admin/audit?userId=${user.id}`, await server.signUpAdmin())).body;
  expect(items[0]).toMatchObject({ type: 'impersonation_started', userId: user.id, actorId: actor.user.id });

  const ended = [];
  const auth = host.app.get(AuthService);
  auth.watch(await auth.verify(token), ({ code }) => ended.push(code));
  server.clock.advance(HOUR);
  expect(await server.verify(token)).toBe('401 token_expired');
  await eventually(() => expect(ended).toEqual(['token_expired']));
});

test("of our guarded routes it opens only those that say who it is, even as an admin's", async () => {
  const { token } = await actingAs({ roles: ['admin'] }, await server.signUpAdmin());
  const opened = [];
  for (const { method, path, isPublic } of server.app.get(RouteTable).routes) {
    if (isPublic) continue;
    const url = `${server.url}/${path.replace(/:\w+|\*/g, 'x')}`;
    const { body } = await send(method === 'ALL' ? 'PUT' : method, url, { token });
    if (body?.code !== 'forbidden') opened.push(`${method} /${path}`);
  }
  expect(opened).toEqual(['GET /auth/verify', 'ALL /auth/verify/*', 'GET /users/me']);
  expect((await host.get('/payment', { token })).outcome).toBe('403 reauthentication_required');
});

const hooked = ({ token }, roles) => ({ token, headers: { 'x-hook': roles } });
const rolesOf = async (caller) => (await host.get('/auth/verify', caller)).body.roles;

async function signUpWith(roles) {
  return host.signIn((await users.update((await host.register()).id, { roles })).username);
}

test("it has only those of the user's roles that the actor has too, or that are listed", async () => {
  const roles = ['admin', 'editor', 'reader'];
  const actor = await signUpWith(['support', 'editor']);
  const plain = await actingAs({ roles }, actor);
  expect(await rolesOf(plain)).toEqual(['editor']);
  expect((await host.get('/settings', plain)).outcome).toBe('403 forbidden');
  expect(await rolesOf(await actingAs({ roles }, actor, { roles: ['reader', 'owner'] }))).toEqual([
    'editor',
    'reader',
  ]);
  expect((await host.post(`/support/${plain.user.id}`, { roles: 'admin' }, actor)).outcome).toBe(
    '400 validation_failed',
  );
});

test("a hook's roles are held to the same limit, and do not raise it", async () => {
  const acting = await actingAs({}, await signUpWith(['editor']), { roles: ['reader'] });
  expect(await rolesOf(hooked(acting, 'admin,editor,reader'))).toEqual(['editor', 'reader']);
  expect(await rolesOf(await actingAs({ roles: ['admin'] }, hooked(await host.signUp(), 'admin')))).toEqual(
    [],
  );
});

test('a role of REQUIRE_MFA_FOR needs a second factor of the actor, even if it is listed', async () => {
  const roles = ['finance', 'payroll'];
  const actor = await signUpWith(['finance']);
  const listed = await actingAs({ roles }, actor, { roles: [...roles, 'hooked'] });
  expect(await rolesOf(hooked(listed, 'hooked'))).toEqual([]);

  const { code } = await enableTotp(server, actor);
  const login = { username: actor.user.username, password: PASSWORD, twoFactorCode: code() };
  const token = (await host.post('/auth/login', login)).body.accessToken;
  expect(await rolesOf(hooked(await actingAs({ roles }, { token }), 'hooked'))).toEqual(['finance']);
});

test('forward-auth names the actor, and nobody for any other token', async () => {
  const { actor, token } = await actingAs();
  const { username } = await users.update((await host.register()).id, { claims: { act: { sub: 'x' } } });
  for (const path of ['/auth/verify', '/auth/forward']) {
    const actorOf = async (caller) => (await server.get(path, caller)).headers['x-auth-actor'];
    expect(await actorOf({ token })).toBe(actor.user.id);
    expect(await actorOf(await host.signIn(username))).toBe('%20');
  }
});

test("a role that a hook adds opens the host's routes, and not ours", async () => {
  const [me, other] = [hooked(await host.signUp(), 'admin'), await host.register()];
  const change = { password: 'a phrase of my choosing', currentPassword: PASSWORD };
  expect((await host.get('/settings', me)).outcome).toBe('200');
  expect((await host.get('/admin/users', me)).outcome).toBe('403 forbidden');
  expect((await host.patch(`/admin/users/${other.id}`, change, me)).outcome).toBe('403 forbidden');
});

describe.each([
  ['a principal', '/reissue', {}],
  ['a copy of a principal', '/reissue?copy=1', {}],
  ['what requestUser makes of a principal', '/reissue', { requestUser: ({ id }) => ({ id }) }],
])('AuthService.login, given %s,', (_, path, options) => {
  let app;
  beforeAll(async () => {
    app = await startHostBeside(server, { controllers: [SupportController] }, { options });
  });

  test("refuses an impersonation, an API key, a key's token and another issuer's token", async () => {
    const { actor, token } = await actingAs();
    const key = await createKey(host, actor);
    const foreign = await sign(
      { iss: 'partner', sub: actor.user.id, sid: 'x', iat: claimsOf(token).iat, exp: claimsOf(token).exp },
      SECRET,
    );
    for (const other of [token, key.key, await tokenFor(host, key), foreign])
      expect((await app.post(path, undefined, { token: other })).outcome).toBe('403 forbidden');
  });

  test("makes a session of a user's own token no younger than it was", async () => {
    const me = await host.signUp();
    server.clock.advance(10 * MINUTE);
    const { body } = await app.post(path, undefined, me);
    expect(claimsOf(body.accessToken).auth_time).toBe(claimsOf(me.token).auth_time);
  });

  test('makes no proof of a token, however young', async () => {
    const { token } = await server.signUpAdmin();
    const { accessToken, refreshToken } = (await app.post(path, undefined, { token })).body;
    const created = await host.post(
      '/admin/users',
      { username: 'second', refreshToken },
      { token: accessToken },
    );
    expect(created.outcome).toBe('403 reauthentication_required');
  });
});

test("an object that requestUser shares between a key and a session does not become the key's session", async () => {
  const [me, arrived, resumed, cached] = [await host.signUp(), gate(), gate(), {}];
  const key = await createKey(host, me);
  const slow = {
    intercept: async (context, next) => {
      if (context.getHandler().name === 'reissue') await (arrived.open(), resumed.opened);
      return next.handle();
    },
  };
  const app = await startHostBeside(
    server,
    { controllers: [SupportController] },
    {
      options: { requestUser: ({ id }) => Object.assign(cached, { id }) },
      prepare: (one) => one.useGlobalInterceptors(slow),
    },
  );
  const reissued = app.post('/reissue', undefined, key);
  await arrived.opened;
  await app.get('/users/me', me);
  resumed.open();
  expect((await reissued).outcome).toBe('403 forbidden');
});

test.each([
  ['the actor logs out', ({ actor }) => host.post('/auth/logout', undefined, actor)],
  ['the actor loses a role', ({ actor }) => users.update(actor.user.id, { roles: ['other'] })],
  ['the actor is deleted', ({ actor }) => users.remove(actor.user.id)],
  ['the user is disabled', ({ user }) => users.update(user.id, { disabled: true })],
  ["the user's roles change", ({ user }) => users.update(user.id, { roles: ['other'] })],
  ['the user is deleted', ({ user }) => users.remove(user.id)],
  [
    'the user signs out everywhere',
    async ({ user }) => host.delete('/auth/sessions', undefined, await host.signIn(user.username)),
  ],
  ['everyone is signed out', () => host.app.get(SessionsService).signOutEveryone({ id: '#cli', ip: null })],
])('it dies on every replica when %s', async (_, change) => {
  const acting = await actingAs();
  await server.warm(acting.token);
  await change(acting);
  expect(await host.verify(acting.token)).toBe('401 token_revoked');
  await eventually(async () => expect(await server.verify(acting.token)).toBe('401 token_revoked'));
});

test("it expires no later than the actor's session", async () => {
  const options = { sessionMaxAge: '90m' };
  const brief = await startHostBeside(server, { controllers: [SupportController] }, { options });
  const [actor, user] = [await brief.signUp(), await brief.register()];
  server.clock.advance(80 * MINUTE);
  const { body } = await brief.post(`/support/${user.id}`, undefined, actor);
  expect(await brief.verify(body.accessToken)).toBe('200');
  server.clock.advance(20 * MINUTE);
  expect(await brief.verify(body.accessToken)).toBe('401 token_expired');
});

test("a logout with it is the actor's, and ends nobody's session", async () => {
  const { actor, user, token } = await actingAs();
  const owner = await host.signIn(user.username);
  expect((await host.post('/auth/logout', undefined, { token })).outcome).toBe('204');
  expect(await host.verify(token)).toBe('401 token_revoked');
  expect(await host.verify(actor.token)).toBe('200');
  expect(await host.verify(owner.token)).toBe('200');
  const { items } = (await server.get(`/admin/audit?userId=${user.id}`, await server.signUpAdmin())).body;
  expect(items[0]).toMatchObject({ type: 'logout', actorId: actor.user.id });
});

test("none that races the actor's logout outlives it", async () => {
  const user = await host.register();
  const tokens = await inParallel(8, async () => {
    const actor = await host.signUp();
    const [{ body }] = await Promise.all([
      host.post(`/support/${user.id}`, undefined, actor),
      host.post('/auth/logout', undefined, actor),
    ]);
    return body.accessToken ?? actor.token;
  });
  for (const token of tokens) expect(await host.verify(token)).toBe('401 token_revoked');
});

test("only a person's own live session can begin one, and only as another user who may sign in", async () => {
  // Past the time when everyone was signed out, which has killed the partner's tokens.
  server.clock.advance(MINUTE);
  const { actor, user, token } = await actingAs();
  const outcomeOf = async (id, caller) => (await host.post(`/support/${id}`, undefined, caller)).outcome;
  const { sid, jti, exp } = claimsOf(actor.token);
  const foreign = await sign(
    { iss: 'partner', sub: actor.user.id, sid, jti, iat: claimsOf(actor.token).iat, exp },
    SECRET,
  );
  const third = await host.register();
  for (const other of [token, foreign, (await createKey(host, actor)).key])
    expect(await outcomeOf(third.id, { token: other })).toBe('403 forbidden');
  expect(await outcomeOf(actor.user.id, actor)).toBe('403 forbidden');
  expect(await outcomeOf('nobody', actor)).toBe('404 not_found');
  await users.update(user.id, { disabled: true });
  expect(await outcomeOf(user.id, actor)).toBe('403 account_disabled');

  const auth = host.app.get(AuthService);
  const principal = await auth.verify(actor.token);
  await expect(auth.impersonate(principal, 7)).rejects.toMatchObject({ code: 'validation_failed' });
  await expect(auth.impersonate({ ...principal }, third.id)).rejects.toMatchObject({ code: 'forbidden' });
  await host.post('/auth/logout', undefined, actor);
  server.clock.advance(MINUTE);
  await expect(auth.impersonate(principal, third.id)).rejects.toMatchObject({ code: 'token_revoked' });
});
