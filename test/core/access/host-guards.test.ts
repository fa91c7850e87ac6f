// The caller is known before a guard of the host runs, and is refused only where ours stands.
import {
  Controller,
  ForbiddenException,
  Get,
  HttpException,
  Injectable,
  Req,
  Scope,
  UseGuards,
} from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { AuthGuard, PassportModule } from '@nestjs/passport';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Authenticated, JwtAuthGuard, Public, Scopes } from '../../../dist/index.js';
import { createKey } from '../../support/api-keys.ts';
import { startHostBeside } from '../../support/host.ts';
import { startServer } from '../../support/server.ts';

const seen = [];

@Injectable()
class BanGuard {
  canActivate(context) {
    const { user } = context.switchToHttp().getRequest();
    seen.push(user?.username);
    if (user?.username.startsWith('banned')) throw new ForbiddenException();
    return true;
  }
}

@Controller()
class Shop {
  @Authenticated() @Get('ours') ours() {}
  @UseGuards(AuthGuard('jwt')) @Get('passport') passport() {}
  @UseGuards(AuthGuard(['jwt'])) @Get('several') several() {}
  @Public() @UseGuards(AuthGuard('jwt')) @Get('both') both() {}
  @Scopes('orders') @Get('orders') orders() {}
  @Public() @Get('open') open(@Req() request) {
    return { user: request.user ?? null };
  }
}

const GUARDED = ['/ours', '/passport', '/several', '/both', '/users/me'];
const ban = { provide: APP_GUARD, useClass: BanGuard };

let server, banned, me;
beforeAll(async () => {
  server = await startServer({ apiKeys: true });
  [banned, me] = [await server.signUp({ username: 'banned1' }), await server.signUp()];
});

const start = (metadata, options = {}, more = {}) =>
  startHostBeside(
    server,
    { controllers: [Shop], ...metadata },
    { options: { passportStrategy: 'jwt', ...options }, ...more },
  );
const statuses = (host, caller, paths = GUARDED) =>
  Promise.all(paths.map(async (path) => (await host.get(path, caller)).status));

describe.each([true, false])('with globalGuard %s', (globalGuard) => {
  test.each([
    ['an APP_GUARD', { providers: [ban] }, () => ({})],
    ['an APP_GUARD on Fastify', { providers: [ban] }, () => ({ adapter: new FastifyAdapter() })],
    ['a request-scoped APP_GUARD', { providers: [{ ...ban, scope: Scope.REQUEST }] }, () => ({})],
    ['useGlobalGuards', {}, () => ({ prepare: (app) => app.useGlobalGuards(new BanGuard()) })],
    [
      'an APP_GUARD after ours',
      { providers: [{ provide: APP_GUARD, useExisting: JwtAuthGuard }, ban] },
      () => ({}),
    ],
  ])('a ban by %s holds, and each token is checked once', async (_, metadata, more) => {
    const calls = [];
    const events = { onTokenValidated: () => void calls.push('hook') };
    const requestUser = (principal) => (calls.push('user'), principal);
    const host = await start(metadata, { globalGuard, events, requestUser }, more());
    expect(await statuses(host, me)).toEqual(GUARDED.map(() => 200));
    expect(calls.sort()).toEqual([...GUARDED.map(() => 'hook'), ...GUARDED.map(() => 'user')]);
    expect(await statuses(host, banned)).toEqual(GUARDED.map(() => 403));
    expect(await statuses(host, { token: 'x' })).toEqual(GUARDED.map(() => 401));
  });

  test('a throttler counts the requests that are refused', async () => {
    const [failures, counted] = [[], []];
    const throttler = {
      canActivate() {
        if (counted.push(1) > 2) throw new HttpException('Too Many Requests', 429);
        return true;
      },
    };
    const host = await start(
      {
        providers: [{ provide: APP_GUARD, useValue: throttler }],
      },
      { globalGuard, events: { onAuthenticationFailed: ({ error }) => void failures.push(error.code) } },
    );
    const outcomes = [];
    for (const caller of [undefined, { token: 'x' }, { token: 'x' }])
      outcomes.push((await host.get('/ours', caller)).status);
    expect([outcomes, failures]).toEqual([[401, 401, 429], ['token_invalid']]);
  });

  test('a public route reads no token, and a key is nobody where it is not admitted', async () => {
    const host = await start({ providers: [ban] }, { globalGuard });
    const key = await createKey(server, me, { scopes: ['orders'] });
    seen.length = 0;
    expect((await host.get('/open', banned)).body).toEqual({ user: null });
    expect((await host.post('/auth/login', {}, banned)).status).toBe(400);
    for (const path of ['/ours', '/passport']) expect((await host.get(path, key)).status).toBe(403);
    expect((await host.get('/orders', key)).status).toBe(200);
    expect(seen).toEqual([undefined, undefined, undefined, undefined, me.user.username]);
  });
});

test("with globalGuard off, a class's guard sees the user before a method's, and a route that never asked for us sees nobody", async () => {
  @UseGuards(BanGuard)
  @Controller()
  class Orders {
    @Authenticated() @Get('orders') list() {}
    @UseGuards({ canActivate: (context) => Boolean(context.switchToHttp().getRequest().user) })
    @Get('by-session')
    bySession() {}
  }
  const host = await start({ controllers: [Orders] }, { globalGuard: false });
  expect(await statuses(host, me, ['/orders', '/by-session'])).toEqual([200, 403]);
  expect(await statuses(host, banned, ['/orders'])).toEqual([403]);
});

test('a Passport guard for another strategy is shown no user of ours, and one with our default strategy is', async () => {
  class PartnerGuard extends AuthGuard('partner') {
    canActivate(context) {
      return Boolean(context.switchToHttp().getRequest().user);
    }
  }
  @Controller()
  class Partners {
    @UseGuards(PartnerGuard) @Get('partners') list() {}
    @UseGuards(AuthGuard()) @Get('default') other() {}
  }
  const imports = [PassportModule.register({ defaultStrategy: 'jwt' })];
  const host = await start({ imports, controllers: [Partners], providers: [ban] }, { globalGuard: false });
  expect(await statuses(host, me, ['/partners', '/default'])).toEqual([403, 200]);
  expect(await statuses(host, banned, ['/default'])).toEqual([403]);
});

test.each([AuthGuard('jwt'), JwtAuthGuard])(
  'a guard can still write the header itself: %#',
  async (guard) => {
    const fromQuery = {
      canActivate(context) {
        const request = context.switchToHttp().getRequest();
        return Boolean((request.headers.authorization = `Bearer ${request.query.t}`));
      },
    };
    @Controller()
    class Downloads {
      @UseGuards(fromQuery, guard) @Get('download') get(@Req() request) {
        return request.user.username;
      }
    }
    const host = await start({ controllers: [Downloads] }, { globalGuard: false });
    for (const caller of [undefined, banned])
      expect((await host.get(`/download?t=${me.token}`, caller)).text).toBe(me.user.username);
    expect((await host.get('/download?t=x', me)).status).toBe(401);
  },
);
