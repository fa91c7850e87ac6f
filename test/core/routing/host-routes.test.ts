import {
  All,
  Body,
  Controller,
  Get,
  Module,
  Patch,
  Post,
  RequestMethod,
  VersioningType,
} from '@nestjs/common';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { AuthController } from '../../../dist/core/routing/auth-controller.js';
import { routesOf } from '../../../dist/core/routing/route-info.js';
import { AuthModule, Public, Roles } from '../../../dist/index.js';
import { startHost } from '../../support/host.ts';
import { baseOptions } from '../../support/server.ts';

@Public()
@Controller('users')
class OwnProfile {
  @Patch('me/profile') edit(@Body() body) {
    return { ofHost: body };
  }
}

@Public()
@Controller()
class OwnHealth {
  @Get('health') check() {
    return { ofHost: true };
  }
}

describe.each(['Express', 'Fastify'])('on %s', (platform) => {
  async function start(controller, options = {}, more = {}) {
    @Module({ controllers: [controller] })
    class FeatureModule {}
    const imports = [AuthModule.forRoot(await baseOptions(options)), FeatureModule];
    return startHost({ imports }, { adapter: platform === 'Fastify' && new FastifyAdapter(), ...more });
  }

  test.each([
    ['PATCH /users/me/profile', Patch('users/me/profile')],
    ['POST /auth/register', Post('auth/register')],
    ['POST /auth/register', All('/Auth/Register/')],
    ['GET /admin/users/:id', Get('admin/users/:userId')],
    ['GET /health', Get(platform === 'Express' ? 'health{/:check}' : 'health/:check?')],
    ['verify', Post(platform === 'Express' ? 'auth/verify/{*path}' : 'auth/verify/*')],
  ])(
    "a route of the host's that is ours too stops the start, and names %s for disabledRoutes",
    async (entry, Route) => {
      @Controller()
      class Own {
        @Roles('admin') @Route handle() {}
      }
      await expect(start(Own)).rejects.toThrow(
        new RegExp(`Own.handle has the same route .* Add '${entry}' to disabledRoutes`),
      );
      expect((await (await start(Own, { disabledRoutes: [entry] })).get('/health/live')).status).toBeLessThan(
        500,
      );
    },
  );

  test('one under a version, or beside our prefix, does not', async () => {
    const prepare = (app) => app.enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });
    const [versioned, prefixed] = [
      await start(OwnProfile, {}, { prepare }),
      await start(OwnProfile, { routePrefix: 'id' }),
    ];
    const outcomes = [
      versioned.patch('/users/me/profile', {}),
      versioned.patch('/v1/users/me/profile', {}),
      prefixed.patch('/id/users/me/profile', {}),
    ];
    expect((await Promise.all(outcomes)).map(({ outcome }) => outcome)).toEqual([
      '401 token_missing',
      '200',
      '401 token_missing',
    ]);
  });

  test("with ours switched off, the host's answers, and reads its own body", async () => {
    const own = await start(OwnProfile, { disabledRoutes: ['PATCH /users/me/profile'] });
    expect((await own.patch('/users/me/profile', { password: 1 })).body).toEqual({ ofHost: { password: 1 } });
    const host = await start(OwnHealth, { disabledRoutes: ['GET /health', 'delete /auth/sessions/{id}'] });
    const statuses = [
      await host.get('/health/live'),
      await host.delete('/auth/sessions/1'),
      await host.delete('/auth/sessions'),
    ].map(({ status }) => status);
    expect([(await host.get('/health')).body, statuses]).toEqual([{ ofHost: true }, [200, 404, 401]]);
  });

  test.each([
    ['Get', Get],
    ['All', All],
  ])(
    "ours answer before a wildcard of the root module's @%s, and after its middleware",
    async (_, Method) => {
      @Public()
      @Controller()
      class Fallback {
        @Get('auth/verify/:token') confirm() {
          return 'confirmed';
        }
        @Method(platform === 'Express' ? '*path' : '*') app() {
          return 'the app';
        }
      }
      const passed = [];
      @Module({})
      class Logging {
        configure(consumer) {
          const note = (request, _response, next) => (passed.push(request.originalUrl), next());
          consumer.apply(note).forRoutes({ path: '*path', method: RequestMethod.ALL });
        }
      }
      const host = await startHost(
        { imports: [AuthModule.forRoot(await baseOptions()), Logging], controllers: [Fallback] },
        { adapter: platform === 'Fastify' && new FastifyAdapter() },
      );
      const me = await host.signUp();
      expect((await host.get('/users/me', me)).body.id).toBe(me.user.id);
      expect((await host.get('/.well-known/jwks.json')).body.keys).toHaveLength(1);
      expect((await host.get(`/admin/users/${me.user.id}`)).outcome).toBe('401 token_missing');
      expect((await host.get('/auth/verify/a/b')).outcome).toBe('401 token_missing');
      expect([(await host.get('/orders/1')).text, (await host.get('/auth/verify/abc')).text]).toEqual([
        'the app',
        'confirmed',
      ]);
      expect(passed.slice(0, 3)).toEqual(['/auth/register', '/auth/login', '/users/me']);
    },
  );

  test('a route in disabledRoutes that does not exist stops the start', async () => {
    await expect(start(OwnHealth, { disabledRoutes: ['GET /health', 'GET /helth'] })).rejects.toThrow(
      '"GET /helth", which is no route of ours',
    );
  });
});

test("a route of ours cannot have @Roles alone, which would admit another issuer's admin and API keys", () => {
  @AuthController({ group: 'admin' })
  class Careless {
    @Roles('admin') @Get('admin/secrets') list() {}
  }
  expect(() => routesOf(Careless)).toThrow('Careless.list needs @Public(), @SessionOnly() or @LocalUser()');
});

test("where a tracer has wrapped Express's handlers, /users/me still comes before the host's /users/:id", async () => {
  @Public()
  @Controller('users')
  class Users {
    @Get(':id') find() {}
  }
  const prepare = (app) => {
    const express = app.getHttpAdapter().getInstance();
    const get = express.get.bind(express);
    express.get = (path, handle) => (handle ? get(path, (...args) => handle(...args)) : get(path));
    for (const method of ['post', 'patch', 'delete', 'all']) {
      const add = express[method].bind(express);
      express[method] = (path, handle) => add(path, (...args) => handle(...args));
    }
  };
  const host = await startHost(
    { imports: [AuthModule.forRoot(await baseOptions())], controllers: [Users] },
    { prepare },
  );
  const me = await host.signUp();
  expect((await host.get('/users/me', me)).body.id).toBe(me.user.id);
});
