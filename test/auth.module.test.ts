import cors from '@fastify/cors';
import {
  BadRequestException,
  Body,
  Catch,
  Controller,
  Delete,
  Get,
  Global,
  Injectable,
  Module,
  Patch,
  Post,
  Req,
  UseGuards,
  VersioningType,
} from '@nestjs/common';
import { JwtModule, JwtService } from '@nestjs/jwt';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Test } from '@nestjs/testing';
import { map } from 'rxjs';
import {
  AllowQueryToken,
  AuthModule,
  AuthService,
  CurrentUser,
  JwtAuthGuard,
  LocalAuthGuard,
  OptionalAuth,
  Policy,
  Public,
  Roles,
  UsersModule,
  UsersService,
} from '../dist/index.js';
import { signInAs } from '../dist/testing.js';
import { cleanUp, temporaryFolder } from './support/cleanup.ts';
import { startHost } from './support/host.ts';
import { apiAt, PASSWORD, send } from './support/http.ts';
import { freePort } from './support/ports.ts';
import { baseOptions, startServer } from './support/server.ts';

@Injectable()
class Owners {
  of = { 1: 'ada-id' };
}

@Injectable()
class OwnsOrder {
  constructor(private owners: Owners) {}

  allows = async (principal, { params }) => this.owners.of[params.id] === principal.id;
}

@Controller('orders')
class Orders {
  constructor(private auth: AuthService) {}

  @Get() mine(@CurrentUser() user) {
    return user;
  }
  @Public() @Get('catalog') catalog(@CurrentUser() user) {
    return { user };
  }
  @OptionalAuth() @Get('offers') offers(@CurrentUser('username') name) {
    return { name };
  }
  @Roles('a', 'b') @Get('any') any() {}
  @Roles('a') @Roles('b') @Get('all') all() {}
  @Policy('adult') @Get('wine') wine() {}
  @Policy('sloppy') @Get('sloppy') sloppy() {}
  @Policy('owner') @Delete(':id') remove() {}
  @Get('checked') checked(@CurrentUser() user) {
    return this.auth.authorize(user, 'owner', { params: { id: 1 } });
  }
  @AllowQueryToken() @Get('download') download() {}
  @Get('tamper') tamper(@CurrentUser() user) {
    return {
      changed:
        Reflect.set(user.roles, 0, 'a') ||
        Reflect.set(user, 'id', 'x') ||
        Reflect.set(user.claims, 'age', 99),
    };
  }
  @Public() @Post('echo') echo(@Body() body) {
    return { length: body.text.length };
  }
  @Public() @UseGuards(LocalAuthGuard) @Post('own-login') login(@Req() request) {
    return this.auth.login(request.user);
  }
}

@Public()
@Controller('open')
class Open {
  @Get() index() {}
  @Roles('a') @Get('role') role() {}
  @UseGuards(JwtAuthGuard) @Get('guard') guard() {}
}

@Injectable()
class StricterGuard extends JwtAuthGuard {}

@OptionalAuth()
@Controller('lobby')
class Lobby {
  @Get() index() {}
  @UseGuards(StricterGuard) @Get('guard') guard() {}
}

@Controller()
class Overlapping {
  @Public() @Get('users/:id') profile() {
    return { isHosts: true };
  }
  @Public() @Patch('admin/users/settings') settings(@Body() body) {
    return body;
  }
}

@Roles('a')
@Controller('staff')
class Staff {
  @Public() @Get() index() {}
}

@Module({
  imports: [UsersModule],
  controllers: [Orders, Open, Lobby, Staff, Overlapping],
  providers: [Owners, OwnsOrder],
})
class ShopModule {}

const policies = {
  adult: (principal) => Number(principal.claims.age) >= 18,
  sloppy: () => 'yes',
  owner: OwnsOrder,
};

describe.each([
  ['Express', false, ''],
  ['Fastify', true, ''],
  ['Express under a global prefix', false, '/api/v1'],
  ['Fastify under a global prefix', true, '/api/v1'],
])('on %s', (_, isFastify, path) => {
  let host, document;
  beforeAll(async () => {
    const port = await freePort();
    const options = await baseOptions({ policies, publicUrl: `http://127.0.0.1:${port}` });
    const prepare = async (app) => {
      if (isFastify) await app.register(cors);
      if (path) app.setGlobalPrefix(path);
      document = SwaggerModule.createDocument(app, new DocumentBuilder().addBearerAuth().build());
    };
    host = await startHost(
      { imports: [AuthModule.forRoot(options), ShopModule] },
      { adapter: isFastify && new FastifyAdapter(), prepare, port, path },
    );
  });

  const statusAs = async (user, route) =>
    (await host.get(route, user ? await signInAs(host.app, user) : {})).status;

  test('a person registers, logs in, calls a route of the host, and logs out', async () => {
    const me = await host.signUp();
    expect((await host.get('/orders', me)).body).toMatchObject({
      id: me.user.id,
      username: me.user.username,
      roles: [],
    });
    expect((await host.get('/users/me', me)).body).toEqual(me.user);
    expect((await host.post('/auth/logout', '', me)).outcome).toBe('204');
    const { body, headers } = await host.get('/orders', me);
    expect(body).toEqual({ statusCode: 401, code: 'token_revoked', message: expect.any(String) });
    expect(headers['www-authenticate']).toMatch(/^Bearer error="invalid_token"/);
  });

  test("cookies reach the host's routes, under the CSRF rule", async () => {
    const [jar, { username }] = [new Map(), await host.register()];
    await host.post('/auth/login?useCookies=true', { username, password: PASSWORD }, { jar });
    expect([
      jar.size,
      (await host.post('/auth/refresh', undefined, { jar })).status,
      (await host.get('/orders', { jar })).status,
    ]).toEqual([2, 200, 200]);
    expect(
      (await host.delete('/orders/1', undefined, { jar, headers: { origin: 'https://evil.example' } }))
        .outcome,
    ).toBe('403 csrf_rejected');
  });

  test("our routes read bodies our way, and the host's its own way", async () => {
    const { username } = await host.register();
    const form = { headers: { 'content-type': 'application/x-www-form-urlencoded' } };
    expect((await host.post('/auth/login', `Username=${username}&Password=${PASSWORD}`, form)).outcome).toBe(
      '200',
    );
    expect((await host.post('/auth/login', '{')).outcome).toBe('400 malformed_body');
    const large = { text: 'x'.repeat(70_000) };
    expect([
      (await host.post('/auth/login', large)).outcome,
      (await host.post('/orders/echo', large)).body,
    ]).toEqual(['413 body_too_large', { length: 70_000 }]);
  });

  test.each([
    ['/orders', null, 401],
    ['/orders/catalog', null, 200],
    ['/orders/any', null, 401],
    ['/orders/any', { roles: ['c'] }, 403],
    ['/orders/any', { roles: ['b'] }, 200],
    ['/orders/all', { roles: ['b'] }, 403],
    ['/orders/all', { roles: ['a', 'b'] }, 200],
    ['/orders/wine', { claims: { age: 17 } }, 403],
    ['/orders/wine', { claims: { age: 18 } }, 200],
    ['/orders/sloppy', {}, 403],
    ['/orders/checked', {}, 403],
    ['/orders/checked', { id: 'ada-id' }, 200],
    ['/open', null, 200],
    ['/open/role', null, 401],
    ['/open/role', {}, 403],
    ['/open/guard', null, 401],
    ['/lobby', null, 200],
    ['/lobby/guard', null, 401],
    ['/staff', {}, 403],
  ])('%s as %j gives %i', async (route, user, status) => {
    expect(await statusAs(user, route)).toBe(status);
  });

  test("the host's routes that overlap with ours still work", async () => {
    expect([
      (await host.get('/users/7')).body,
      (await host.patch('/admin/users/settings', { a: 1 })).body,
    ]).toEqual([{ isHosts: true }, { a: 1 }]);
  });

  test('an injectable policy sees the request', async () => {
    const { headers } = await signInAs(host.app, { id: 'ada-id' });
    const [own, other] = [
      await host.delete('/orders/1', undefined, { headers }),
      await host.delete('/orders/2', undefined, { headers }),
    ];
    expect([own.outcome, other.outcome, other.headers['www-authenticate']]).toEqual([
      '200',
      '403 forbidden',
      'Bearer error="insufficient_scope"',
    ]);
  });

  test('@OptionalAuth knows a good token, and @Public none', async () => {
    const me = await host.signUp();
    const bodies = [
      await host.get('/orders/offers', me),
      await host.get('/orders/offers', { token: 'bad' }),
      await host.get('/orders/offers'),
      await host.get('/orders/catalog', me),
    ];
    expect(bodies.map(({ body }) => body)).toEqual([{ name: me.user.username }, {}, {}, {}]);
  });

  test('a query token works only where it is allowed, and no request can change a principal', async () => {
    const me = await host.signUp();
    expect([
      (await host.get(`/orders/download?access_token=${me.token}`)).status,
      (await host.get(`/orders?access_token=${me.token}`)).status,
    ]).toEqual([200, 401]);
    expect((await host.get(`/orders/download?access_token=${me.token}`)).headers['cache-control']).toBe(
      'private',
    );
    expect((await host.get('/orders/tamper', me)).body).toEqual({ changed: false });
  });

  test('LocalAuthGuard, AuthService and UsersService serve code of the host', async () => {
    const { id } = await host.app.get(UsersService).create({ username: 'made', password: PASSWORD });
    expect((await host.post('/orders/own-login', { username: 'made', password: 'wrong' })).outcome).toBe(
      '401 invalid_credentials',
    );
    const { accessToken } = (await host.post('/orders/own-login', { username: 'made', password: PASSWORD }))
      .body;
    const auth = host.app.get(AuthService);
    expect((await auth.verify(accessToken)).id).toBe(id);
    await auth.logout(id);
    await expect(auth.verify(accessToken)).rejects.toMatchObject({ code: 'token_revoked' });
    await host.app.get(UsersService).update(id, { disabled: true });
    await expect(auth.login({ id })).rejects.toMatchObject({ code: 'account_disabled' });
  });

  test("the host's Swagger document has our routes, and locks on its own", () => {
    const operation = (route, method = 'get') => document.paths[path + route][method];
    expect(operation('/auth/login', 'post')).toMatchObject({
      requestBody: { content: { 'application/json': { schema: { required: ['password'] } } } },
      responses: { 200: {}, 401: {} },
    });
    expect(operation('/auth/login', 'post').responses[200].content['application/json'].schema).toEqual({
      $ref: '#/components/schemas/LatchkeyGrant',
    });
    expect(document.components.schemas).toMatchObject({
      LatchkeyGrant: { properties: { user: { $ref: '#/components/schemas/LatchkeyUser' } } },
      LatchkeyUser: { properties: { id: { type: 'string' } }, required: expect.arrayContaining(['id']) },
    });
    expect(
      ['/users/me', '/orders', '/orders/offers', '/orders/catalog', '/open/role'].map(
        (route) => operation(route).security,
      ),
    ).toEqual([[{ bearer: [] }], [{ bearer: [] }], [{ bearer: [] }, {}], undefined, [{ bearer: [] }]]);
  });

  test('discovery points at keys that are there, and what is off has no route', async () => {
    const { jwks_uri } = (await host.get('/.well-known/openid-configuration')).body;
    expect((await send('GET', jwks_uri)).body.keys).toHaveLength(1);
    for (const route of ['/', '/page/main.js', '/docs', '/auth/social', '/reset-password'])
      expect((await host.get(route)).status).toBe(404);
  });
});

test("a host's Swagger document keeps the operation ids of 0.1.0", async () => {
  const options = await baseOptions({ smtpUrl: 'log' });
  const { app } = await startHost({ imports: [AuthModule.forRoot(options)] });
  const { paths } = SwaggerModule.createDocument(app, new DocumentBuilder().build());
  const ids = Object.values(paths).flatMap((path) => Object.values(path).map((one) => one.operationId));
  expect(ids).toEqual(
    expect.arrayContaining([
      'AdminUsersController_resetUserTotp',
      'CredentialsController_changePassword',
      'CredentialsController_updateMe',
      'LoginController_login',
      'LoginController_refresh',
      'MailController_resetPassword',
      'SessionsController_listSessions',
    ]),
  );
  expect(new Set(ids).size).toBe(ids.length);
});

test("the host's pipes, filters, interceptors and versioning do not reach our routes, and stay on its own", async () => {
  @Catch()
  class Teapot {
    catch(_, context) {
      context.switchToHttp().getResponse().status(418).json({});
    }
  }
  const prepare = (app) =>
    app
      .useGlobalPipes({
        transform() {
          throw new BadRequestException();
        },
      })
      .useGlobalFilters(new Teapot())
      .useGlobalInterceptors({ intercept: (_, next) => next.handle().pipe(map((data) => ({ data }))) })
      .enableVersioning({ type: VersioningType.URI, defaultVersion: '2' });
  const host = await startHost(
    { imports: [AuthModule.forRoot(await baseOptions({ policies })), ShopModule] },
    { prepare },
  );
  const me = await host.signUp();
  expect((await host.get('/users/me', me)).body).toEqual(me.user);
  expect((await host.get('/users/me')).outcome).toBe('401 token_missing');
  expect((await host.get('/v2/open')).text).toBe('{}');
  expect((await host.get('/v2/open/role')).status).toBe(418);
});

test.each([false, true])(
  "a host's interceptor runs around our routes, and can set a header only beforehand (Fastify: %s)",
  async (isFastify) => {
    const [log, afterwards] = [[], []];
    const interceptor = {
      intercept(context, next) {
        const response = context.switchToHttp().getResponse();
        response.header('X-Before', 'yes');
        return next.handle().pipe(
          map((result) => {
            afterwards.push(result);
            response.header('X-After', 'yes');
          }),
        );
      },
    };
    const host = await startHost(
      { imports: [AuthModule.forRoot(await baseOptions())] },
      {
        prepare: (app) => app.useGlobalInterceptors(interceptor),
        adapter: isFastify && new FastifyAdapter(),
        log,
      },
    );
    const { status, body, headers } = await host.get('/health/live');
    expect(status).toBe(200);
    expect(body).toEqual({ status: 'ok' });
    expect(headers['x-before']).toBe('yes');
    expect(headers['x-after']).toBeUndefined();
    expect(afterwards).toEqual([undefined]);
    // Express throws where a header comes too late. Fastify ignores it.
    expect(log.some((line) => String(line).includes('Cannot set headers after they are sent'))).toBe(
      !isFastify,
    );
    expect(await host.verify((await host.signUp()).token)).toBe('200');
  },
);

test('with globalGuard off, only what asks for it is guarded', async () => {
  const host = await startHost({
    imports: [AuthModule.forRoot(await baseOptions({ policies, globalGuard: false })), ShopModule],
  });
  const statuses = await Promise.all(
    ['/orders', '/open/guard', '/orders/any', '/orders/wine', '/users/me', '/admin/users'].map(
      async (route) => (await host.get(route)).status,
    ),
  );
  expect(statuses).toEqual([200, 401, 401, 401, 401, 401]);
});

test.each([false, true])(
  'forRootAsync takes a prefix and switches groups off (Fastify: %s)',
  async (isFastify) => {
    @Module({
      providers: [
        {
          provide: 'CONFIG',
          useValue: await baseOptions({ routePrefix: 'identity', disabledRoutes: ['admin'], page: true }),
        },
      ],
      exports: ['CONFIG'],
    })
    class ConfigModule {}
    const imports = [
      AuthModule.forRootAsync({
        imports: [ConfigModule],
        inject: ['CONFIG'],
        useFactory: async (config) => config,
      }),
    ];
    const host = await startHost(
      { imports },
      { path: '/identity', adapter: isFastify && new FastifyAdapter() },
    );
    const me = await host.signUp();
    expect([
      (await host.get('/admin/users', me)).status,
      (await send('GET', `${host.origin}/users/me`, me)).status,
    ]).toEqual([404, 404]);
    expect((await host.get('')).text).toContain('src="/identity/page/main.js"');
  },
);

test("runs on the embedded database, in Nest's testing module", async () => {
  const module = await Test.createTestingModule({
    imports: [AuthModule.forRoot({ dataDir: temporaryFolder() })],
    controllers: [Open],
  }).compile();
  const app = await module.createNestApplication().init();
  cleanUp(() => app.close());
  await app.listen(0, '127.0.0.1');
  expect(
    (await apiAt(await app.getUrl()).get('/open/role', await signInAs(app, { roles: ['a'] }))).status,
  ).toBe(200);
});

test('a rule that could not be enforced stops the start', async () => {
  @Injectable()
  class Billing {
    @Roles('admin') refund() {}
  }
  @Roles('admin')
  @Injectable()
  class Payroll {
    pay() {}
  }
  const start = async (metadata) =>
    startHost({
      ...metadata,
      imports: [AuthModule.forRoot(await baseOptions()), ...(metadata.imports ?? [])],
    });
  await expect(start({ imports: [ShopModule] })).rejects.toThrow(
    "Orders uses @Policy('adult'), which is not among",
  );
  await expect(start({ providers: [Payroll] })).rejects.toThrow('Payroll has @Roles, @Scopes or @Policy');
  await expect(start({ providers: [Billing] })).rejects.toThrow(
    'Billing.refund has @Roles, @Scopes or @Policy',
  );
});

test("a host's earliest hook finds the services ready, and its own JwtService and /users/:id are its own", async () => {
  let principal;
  @Global()
  @Module({})
  class CoreModule {
    constructor(
      private auth: AuthService,
      private users: UsersService,
    ) {}

    async onModuleInit() {
      principal = await this.auth.verify(
        (await this.auth.login(await this.users.create({ username: 'seed' }))).accessToken,
      );
    }
  }
  const options = await baseOptions({ events: { onTokenIssuing: () => ({ hooked: true }) } });
  const host = await startHost({
    imports: [
      CoreModule,
      JwtModule.register({ global: true, secret: 'their own' }),
      AuthModule.forRoot(options),
    ],
    controllers: [Overlapping],
  });
  expect(principal.claims.hooked).toBe(true);
  expect(host.app.get(JwtService).sign({})).toMatch(/^eyJ/);
  expect([(await host.get('/users/me')).outcome, (await host.get('/users/7')).outcome]).toEqual([
    '401 token_missing',
    '200',
  ]);
});

test("a refusal is one line under Nest's logger, on the host's routes and on ours", async () => {
  const log = [];
  const host = await startHost(
    { imports: [AuthModule.forRoot(await baseOptions())], controllers: [Open] },
    { log },
  );
  await host.get('/open/role', await host.signUp());
  await host.get('/users/me?secret=1', { token: 'bad' });
  await host.login('nobody');
  expect(
    log
      .filter((line) => line.startsWith('Request refused'))
      .map((line) => line.replace(/requestId=\S+ /, '')),
  ).toEqual([
    'Request refused method=GET path=/open/role status=403 code=forbidden reason="the role a is needed"',
    expect.stringMatching(
      /^Request refused method=GET path=\/users\/me status=401 code=token_invalid reason=".*"$/,
    ),
    'Request refused method=POST path=/auth/login status=401 code=invalid_credentials reason="unknown account"',
  ]);
});

test('under a prefix the server has its page with a slash too, and its docs', async () => {
  const server = await startServer({ routePrefix: 'api/id', page: true });
  for (const path of [
    '/api/id',
    '/api/id/',
    '/api/id/?error=x',
    '/api/id/docs',
    '/api/id/docs/start.js',
    '/docs',
  ])
    expect([path, (await server.get(path)).status]).toEqual([path, 200]);
  const { servers, paths } = (await server.get('/api/id/docs-json')).body;
  expect(new URL(servers[0].url, `${server.url}/api/id/docs-json`).href).toBe(`${server.url}/`);
  expect(paths).toHaveProperty(['/api/id/auth/login']);
});

describe('AuthModule imported twice', () => {
  const trustedIssuers = [
    { issuer: 'staff', audience: 'api', secret: 'the secret of the staff, 32 bytes or more' },
  ];

  async function startWith(second) {
    const options = await baseOptions({ trustedIssuers, jwtAudience: 'customers' });
    @Module({ imports: [second(options)] })
    class StaffModule {}
    return startHost({ imports: [AuthModule.forRoot(options), StaffModule] });
  }

  test.each([
    ['jwtAudience', (options) => AuthModule.forRoot({ ...options, jwtAudience: 'staff' })],
    [
      'policies',
      (options) =>
        AuthModule.forRootAsync({
          useFactory: async () => ({ ...options, policies: { staff: () => true } }),
        }),
    ],
    ['forRoot and forVerification', (options) => AuthModule.forVerification(options)],
  ])('stops the start, and names the difference: %s', async (difference, second) => {
    await expect(startWith(second)).rejects.toThrow(`more than once, with different options (${difference})`);
  });

  test('works if the options mean the same', async () => {
    const host = await startWith((options) => AuthModule.forRoot({ ...options, accessTokenTtl: 900 }));
    const me = await host.signUp();
    expect(await host.verify(me.token)).toBe('200');
    await host.post('/auth/logout', undefined, me);
    expect(await host.verify(me.token)).toBe('401 token_revoked');
  });
});
