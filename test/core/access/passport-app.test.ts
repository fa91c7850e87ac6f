// What an app that was built on Nest's Passport recipe relies on.
import { Controller, Get, HttpException, Injectable, Post, Req, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { CurrentUser, LocalAuthGuard, OptionalAuth, Roles, UsersService } from '../../../dist/index.js';
import { startHostBeside } from '../../support/host.ts';
import { PASSWORD } from '../../support/http.ts';
import { startServer } from '../../support/server.ts';
import { SECRET, sign } from '../../support/tokens.ts';

const PLATFORMS = { Express: () => undefined, Fastify: () => new FastifyAdapter() };

@Controller()
class ProfileController {
  @UseGuards(AuthGuard('jwt'))
  @Get('profile')
  profile(@Req() request, @CurrentUser('id') id) {
    return { user: request.user, id };
  }

  @Roles('editor')
  @UseGuards(AuthGuard('jwt'))
  @Get('drafts')
  drafts(@Req() request) {
    return request.user;
  }

  @UseGuards(LocalAuthGuard)
  @OptionalAuth()
  @Post('switch')
  switchUser(@CurrentUser('id') id) {
    return { id };
  }
}

let server;
beforeAll(async () => {
  server = await startServer();
});

describe.each([
  ['Express', true],
  ['Express', false],
  ['Fastify', false],
])('on %s, with globalGuard %s', (platform, globalGuard) => {
  let host, mapped;
  beforeAll(async () => {
    const requestUser = async ({ id, username }) => (mapped++, username === 'gone' ? null : { userId: id });
    const trustedIssuers = [{ issuer: null, audience: null, secret: SECRET, idClaim: 'id', sharedIds: true }];
    host = await startHostBeside(
      server,
      { controllers: [ProfileController] },
      {
        adapter: PLATFORMS[platform](),
        options: { globalGuard, passportStrategy: 'jwt', requestUser, trustedIssuers },
      },
    );
  });

  test("AuthGuard('jwt') gives the app's own request.user, and sees a logout", async () => {
    const me = await host.signUp();
    mapped = 0;
    expect((await host.get('/profile', me)).body).toEqual({ user: { userId: me.user.id }, id: me.user.id });
    expect(mapped).toBe(1);
    await host.post('/auth/logout', undefined, me);
    expect((await host.get('/profile', me)).status).toBe(401);
    expect((await host.get('/profile')).status).toBe(401);
  });

  test('our decorators and routes keep the principal', async () => {
    const me = await host.signUp();
    expect((await host.get('/drafts', me)).status).toBe(403);
    expect((await host.get('/users/me', me)).body.id).toBe(me.user.id);
    expect((await host.get('/auth/verify', me)).body.id).toBe(me.user.id);
    expect((await host.get('/auth/sessions', me)).body.items).toMatchObject([{ current: true }]);
    const other = await host.register();
    const { body } = await host.post('/switch', { username: other.username, password: PASSWORD }, me);
    expect(body.id).toBe(other.id);

    await host.app.get(UsersService).update(other.id, { roles: ['editor'] });
    mapped = 0;
    expect((await host.get('/drafts', await host.signIn(other.username))).body).toEqual({ userId: other.id });
    expect(mapped).toBe(1);
  });

  test('an old token is known by its idClaim alone, and requestUser can refuse it', async () => {
    const ask = async (claims) =>
      host.get('/profile', { token: await sign({ exp: 4102444800, ...claims }, SECRET) });
    expect((await ask({ id: 7, sub: 'other' })).body.user).toEqual({ userId: '7' });
    for (const claims of [{ sub: '7' }, { id: { $ne: null } }, { id: 7, name: 'gone' }])
      expect((await ask(claims)).status).toBe(401);
    const token = await sign({ exp: 4102444800, id: 7, name: 'gone' }, SECRET);
    for (const path of ['verify', 'forward', 'browser-session'])
      expect((await host.get(`/auth/${path}`, { token })).outcome).toBe('401 token_invalid');
  });
});

test("a strategy of the app's own under the same name stops the start", async () => {
  @Injectable()
  class OldStrategy extends PassportStrategy(Strategy) {
    constructor() {
      super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey: SECRET });
    }
  }
  await expect(
    startHostBeside(server, { providers: [OldStrategy] }, { options: { passportStrategy: 'jwt' } }),
  ).rejects.toThrow('OldStrategy has that name too');
});

test.each([[{ passportStrategy: true }], [{ requestUser: 'userId' }]])(
  '%j stops the start',
  async (options) => {
    await expect(startHostBeside(server, {}, { options })).rejects.toThrow(Object.keys(options)[0]);
  },
);

describe("a global guard of the app's own", () => {
  test.each(Object.keys(PLATFORMS))(
    'sees the body of our routes on %s, and keeps its Retry-After',
    async (platform) => {
      const throttler = {
        canActivate(context) {
          const http = context.switchToHttp();
          // @nestjs/throttler appends the name of any throttler but the default one.
          const header = { hasty: 'Retry-After', hastier: 'Retry-After-short' }[
            http.getRequest().body.username
          ];
          if (!header) return true;
          http.getResponse().header(header, '60');
          throw new HttpException('Too Many Requests', 429);
        },
      };
      const host = await startHostBeside(
        server,
        { providers: [{ provide: APP_GUARD, useValue: throttler }] },
        { adapter: PLATFORMS[platform]() },
      );
      for (const username of ['hasty', 'hastier'])
        expect(await host.login(username)).toMatchObject({
          outcome: '429 rate_limited',
          headers: { 'retry-after': '60' },
        });
      expect((await host.login('patient')).outcome).toBe('401 invalid_credentials');
      expect((await host.post('/auth/login', '{')).outcome).toBe('400 malformed_body');
    },
  );
});
