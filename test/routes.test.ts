import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { RouteTable } from '../dist/core/routing/route-table.js';
import { createKey } from './support/api-keys.ts';
import { APPLE } from './support/apple.ts';
import { PASSWORD, send, standIn } from './support/http.ts';
import { ROOT } from './support/processes.ts';
import { logs, startServer } from './support/server.ts';
import { SECRET, sign } from './support/tokens.ts';

let server, document, operations;
beforeAll(async () => {
  const provider = await standIn(() => undefined);
  server = await startServer({
    page: true,
    passkeys: true,
    emailCodes: true,
    apiKeys: true,
    ...APPLE,
    publicUrl: 'https://auth.example.com',
    rateLimits: false,
    jwtAlgorithm: 'ES256',
    trustProxy: ['127.0.0.1'],
    mailSender: { send() {} },
    oidcProviders: [{ name: 'idp', issuer: provider.url, clientId: 'a', clientSecret: 'b' }],
    trustedIssuers: [{ issuer: 'partner', audience: 'api', secret: SECRET, roles: true }],
  });
  document = (await server.get('/docs-json')).body;
  operations = Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({
      ...operation,
      path,
      method: method.toUpperCase(),
    })),
  );
});

test('every route, with who gets past its guard', async () => {
  const foreign = await sign(
    { iss: 'partner', aud: 'api', sub: '1', roles: ['admin'], exp: 4102444800 },
    SECRET,
  );
  const callers = {
    anyone: async () => undefined,
    'any issuer': async () => foreign,
    user: async () => (await server.signUp()).token,
    admin: async () => (await server.signUpAdmin()).token,
  };
  const table = [];
  for (const { method, path } of server.app.get(RouteTable).routes) {
    for (const [who, token] of Object.entries(callers)) {
      const { body } = await send(
        method === 'ALL' ? 'PUT' : method,
        `${server.url}/${path.replace(/:\w+|\*/, 'x')}`,
        {
          token: await token(),
        },
      );
      if (['token_missing', 'forbidden'].includes(body?.code)) continue;
      table.push(`${method} /${path}: ${who}`);
      break;
    }
  }
  expect(table).toMatchInlineSnapshot(`
   [
     "POST /auth/register: anyone",
     "POST /auth/login: anyone",
     "POST /auth/refresh: anyone",
     "POST /auth/logout: user",
     "GET /auth/verify: any issuer",
     "GET /auth/forward: any issuer",
     "GET /auth/browser-session: any issuer",
     "ALL /auth/verify/*: any issuer",
     "ALL /auth/forward/*: any issuer",
     "GET /users/me: user",
     "DELETE /users/me: user",
     "PATCH /users/me: user",
     "PATCH /users/me/profile: user",
     "POST /auth/password: user",
     "GET /auth/sessions: user",
     "DELETE /auth/sessions/:id: user",
     "DELETE /auth/sessions: user",
     "POST /auth/password/forgot: anyone",
     "POST /auth/password/reset: anyone",
     "POST /auth/email/verify: anyone",
     "POST /auth/email/resend: anyone",
     "POST /auth/email/code: anyone",
     "POST /auth/email/login: anyone",
     "GET /auth/totp: user",
     "POST /auth/totp: user",
     "POST /auth/totp/confirm: user",
     "DELETE /auth/totp: user",
     "POST /auth/passkeys/options: anyone",
     "POST /auth/passkeys/login: anyone",
     "POST /users/me/passkeys/options: user",
     "POST /users/me/passkeys: user",
     "GET /users/me/passkeys: user",
     "PATCH /users/me/passkeys/:id: user",
     "DELETE /users/me/passkeys/:id: user",
     "GET /auth/social: anyone",
     "GET /auth/social/:name: anyone",
     "GET /auth/social/:name/callback: anyone",
     "POST /auth/social/verifier: anyone",
     "POST /auth/social/exchange: anyone",
     "POST /auth/social/:name/token: anyone",
     "GET /users/me/identities: user",
     "POST /users/me/identities/:name: user",
     "DELETE /users/me/identities/:name: user",
     "POST /auth/social/apple/callback: anyone",
     "POST /users/me/api-keys: user",
     "GET /users/me/api-keys: user",
     "DELETE /users/me/api-keys/:id: user",
     "POST /auth/token: anyone",
     "DELETE /admin/users/:id/totp: admin",
     "GET /admin/users: admin",
     "POST /admin/users: admin",
     "GET /admin/users/:id: admin",
     "PATCH /admin/users/:id: admin",
     "DELETE /admin/users/:id: admin",
     "DELETE /admin/users/:id/sessions: admin",
     "GET /admin/users/:id/ways-in: admin",
     "DELETE /admin/users/:id/ways-in/:name: admin",
     "POST /admin/users/:id/lockdown: admin",
     "GET /admin/audit: admin",
     "POST /admin/users/:id/api-keys: admin",
     "GET /admin/users/:id/api-keys: admin",
     "DELETE /admin/users/:id/api-keys/:name: admin",
     "GET /.well-known/jwks.json: anyone",
     "GET /.well-known/openid-configuration: anyone",
     "GET /.well-known/oauth-authorization-server: anyone",
     "GET /health/live: anyone",
     "GET /health: anyone",
     "GET /: anyone",
     "GET /verify-email: anyone",
     "GET /reset-password: anyone",
     "GET /page/main.js: anyone",
     "GET /page/style.css: anyone",
     "GET /page/proof: user",
     "GET /page/features: anyone",
   ]
  `);
});

test('the routes that an API key opens, even one with the role admin', async () => {
  const { key: token } = await createKey(server, await server.signUpAdmin(), { roles: ['admin'] });
  const opened = [];
  for (const { method, path, isPublic } of server.app.get(RouteTable).routes) {
    if (isPublic && path !== 'auth/logout') continue;
    const { body } = await send(
      method === 'ALL' ? 'PUT' : method,
      `${server.url}/${path.replace(/:\w+|\*/g, 'x')}`,
      { token },
    );
    if (body?.code !== 'forbidden') opened.push(`${method} /${path}`);
  }
  expect(opened).toEqual([
    'GET /auth/verify',
    'ALL /auth/verify/*',
    'GET /users/me',
    'GET /admin/users',
    'GET /admin/users/:id',
    'GET /admin/audit',
  ]);
});

test("the version is package.json's", () => {
  expect(document.info.version).toBe(JSON.parse(readFileSync(`${ROOT}package.json`, 'utf8')).version);
});

test('the OpenAPI document has every route, each with schemas, examples and errors', async () => {
  expect(operations).toHaveLength(
    server.app.get(RouteTable).routes.filter(({ group, method }) => group !== 'page' && method !== 'ALL')
      .length,
  );
  for (const { path, summary, requestBody, responses } of operations) {
    const [[status, success], ...errors] = Object.entries(responses);
    expect([path, summary.length > 5, Boolean(success.content)]).toEqual([
      path,
      true,
      ['200', '201'].includes(status),
    ]);
    if (requestBody) expect(requestBody.content['application/json'].schema.example).not.toEqual({});
    if (!/live|configuration|authorization-server|social$/.test(path))
      expect(errors.length).toBeGreaterThan(0);
  }
  const referred = new Set(JSON.stringify(document).match(/(?<=#\/components\/schemas\/)\w+/g));
  expect(Object.keys(document.components.schemas).sort()).toEqual([...referred].sort());
  expect([...referred]).toEqual(expect.arrayContaining(['User', 'Grant', 'AuthError']));
  expect((await server.get('/docs')).text).not.toMatch(/https?:/);
  for (const file of ['swagger-ui-bundle.js', 'swagger-ui.css', 'start.js'])
    expect((await server.get(`/docs/${file}`)).status).toBe(200);
});

test('random bodies, queries, headers and cookies give documented answers, and never a 500', async () => {
  const awkward = fc.constantFrom(
    '',
    ' ',
    '\0',
    '\ud800',
    '%',
    '%00',
    '__proto__',
    'constructor',
    "'--",
    '-1',
    '1e99',
    '9'.repeat(30),
    'x'.repeat(300),
    'a@example.com',
    'a@b',
    'idp',
    'true',
    '123456',
    PASSWORD,
    'v'.repeat(43),
  );
  const text = fc.oneof(awkward, awkward, fc.string(), fc.string({ unit: 'binary' }));
  const value = fc.oneof(
    { arbitrary: text, weight: 4 },
    fc.jsonValue({ maxDepth: 2 }),
    fc.array(text, { maxLength: 2 }),
    fc.dictionary(text, text, { maxKeys: 2 }),
  );
  const latin1 = fc.string({
    unit: fc
      .integer({ min: 32, max: 255 })
      .filter((code) => code !== 127)
      .map(String.fromCharCode),
  });
  const some = (shape) => fc.record(shape, { requiredKeys: [] });
  const headers = some({
    ...Object.fromEntries(
      ['origin', 'user-agent', 'x-forwarded-for', 'x-request-id', 'x-forwarded-host', 'accept'].map(
        (name) => [name, latin1],
      ),
    ),
    cookie: fc
      .array(fc.tuple(fc.constantFrom('access', 'refresh', 'social'), latin1))
      .map((pairs) => pairs.map(([name, content]) => `latchkey_${name}=${content}`).join('; ')),
  });
  const rarely = (arbitrary) => fc.oneof({ arbitrary: fc.constant({}), weight: 6 }, arbitrary);
  const escape = (part) => encodeURIComponent(part.toWellFormed());
  const victim = await server.register();
  let [admin, mayBeSignedOut] = [await server.signUpAdmin(), false];

  for (const { method, path, parameters, requestBody, responses } of operations) {
    const { properties = {}, example } = requestBody?.content['application/json'].schema ?? {};
    const request = fc.record({
      segment: fc.oneof(
        fc.constant(path.includes('{name}') ? 'idp' : victim.id),
        text.map(escape).map((part) => `x${part}`),
      ),
      query: some(
        Object.fromEntries(
          parameters.filter((parameter) => parameter.in === 'query').map(({ name }) => [name, text]),
        ),
      ),
      fields: some(Object.fromEntries(Object.keys(properties).map((name) => [name, value]))),
      headers,
      broken: rarely(
        some({ authorization: latin1.map((token) => `Bearer ${token}`), 'content-type': latin1 }),
      ),
      raw: fc.uint8Array(),
      isRaw: fc.nat(9).map((roll) => roll === 0),
    });
    for (const { segment, query, fields, broken, raw, isRaw, ...sample } of fc.sample(request, {
      seed: 6750,
      numRuns: 60,
    })) {
      if (mayBeSignedOut && (await server.verify(admin.token)) !== '200') admin = await server.signUpAdmin();
      const body = method === 'GET' ? undefined : isRaw ? Buffer.from(raw) : { ...example, ...fields };
      const url = `${server.url}${path.replace(/\{\w+\}/g, segment)}?${new URLSearchParams(query)}`;
      const answer = await send(method, url, {
        body,
        token: admin.token,
        isOffContract: true,
        headers: { ...sample.headers, ...broken },
      });
      mayBeSignedOut = method !== 'GET' && answer.status < 400;
      const isDocumented =
        answer.status < 400
          ? answer.status in responses
          : responses[answer.status]?.description.includes(answer.body.code ?? answer.body.error);
      if (!isDocumented && answer.body?.code !== 'bad_request')
        throw new Error(
          `${method} ${url} ${JSON.stringify(body)} gave ${answer.outcome}: ${logs.at(-1).reason}`,
        );
    }
  }
  expect(logs.filter(({ code }) => code === 'internal_error')).toEqual([]);
}, 300_000);
