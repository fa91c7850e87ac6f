import { dirname } from 'node:path';
import fc from 'fast-check';
import { formatForTerminal } from '../dist/server/log.js';
import { readEnvironment, resolveSettings } from '../dist/settings.js';
import { temporaryFile } from './support/cleanup.ts';
import { AUTH_SECRET } from './support/database.ts';
import { freePort } from './support/ports.ts';
import { environment, latchkey, spawnServer } from './support/processes.ts';
import { DAY, MINUTE, SECOND } from './support/server.ts';
import { keyPair, SECRET } from './support/tokens.ts';

const fromFile = (content, env = {}) => readEnvironment(env, temporaryFile('.env', content));

test('the defaults', () => {
  expect(resolveSettings({})).toMatchObject({
    port: 3000,
    host: 'localhost',
    publicUrl: 'http://localhost:3000',
    jwtIssuer: 'http://localhost:3000',
    jwtAudience: 'api',
    jwtAlgorithm: 'RS256',
    accessTokenTtl: 15 * MINUTE,
    refreshTokenTtl: 7 * DAY,
    sessionMaxAge: 90 * DAY,
    refreshGrace: 30 * SECOND,
    clockSkew: 0,
    revocationMaxStaleness: 10 * SECOND,
    bcryptCost: 12,
    passwordMinLength: 8,
    registration: 'open',
    rateLimits: true,
    logLevel: 'info',
    authSecret: undefined,
  });
  expect(resolveSettings({ jwtSecret: SECRET }).jwtAlgorithm).toBe('HS256');
  expect(resolveSettings({ jwtPrivateKey: keyPair('P-384').privatePem }).jwtAlgorithm).toBe('ES384');
});

const DOTENV =
  'PORT=4000\r\n# note\r\nJWT_AUDIENCE="my #1 äpi"\r\nexport ACCESS_TOKEN_TTL = \'90\' # seconds\r\nDATABASE_URL=\r\nOTHER=x\r\n';

test.each([
  ['CRLF', DOTENV],
  ['a BOM', `\uFEFF${DOTENV}`],
  ['UTF-16', Buffer.from(`\uFEFF${DOTENV}`, 'utf16le')],
])('.env is read with %s, quotes and empty values', (_, content) => {
  expect(fromFile(content)).toEqual({ port: '4000', jwtAudience: 'my #1 äpi', accessTokenTtl: '90' });
});

test('the environment wins over .env, unless it is empty', () => {
  expect(fromFile(DOTENV, { PORT: '5000', JWT_AUDIENCE: '' })).toMatchObject({
    port: '5000',
    jwtAudience: 'my #1 äpi',
  });
});

test('what .env would misread is refused', () => {
  for (const rest of [
    '=before#after',
    '=#all',
    '=\tbefore#after',
    ': before#after',
    '="before#after',
    '="a"b',
  ]) {
    expect(() => fromFile(`JWT_SECRET${rest}\n`)).toThrow(/^JWT_SECRET .* quote/);
  }
  expect(
    fromFile('JWT_SECRET= # to do\nJWT_AUDIENCE=shop # note\nJWT_ISSUER=""\nJWT_PRIVATE_KEY="a\nb"'),
  ).toEqual({ jwtAudience: 'shop', jwtPrivateKey: 'a\nb' });
  expect(() => resolveSettings(fromFile('DATA_DIR="C:\\repos\\new"'))).toThrow(/^DATA_DIR/);
  expect(() => fromFile(Buffer.from('APP_NAME=Café', 'latin1'))).toThrow(/save it as UTF-8/);
});

test.each([
  '${A_LONG_NAME}',
  '"a${B:-c}"',
  '$A_LONG_NAME',
  '$name',
  'x$DB_PASSWORD',
  'postgres://$USER@db',
  '$(cat key)',
  '%NAME%',
  'a:%DB_PASSWORD%@b',
  '$env:Name',
  '`${A}`',
])('the reference in JWT_SECRET=%s is refused, unless single quotes keep it literal', (written) => {
  expect(() => fromFile(`JWT_SECRET=${written}\n`)).toThrow(/^JWT_SECRET in .* refers to .* single quotes/);
  expect(fromFile(`JWT_SECRET='${written}'\n`)).toEqual({ jwtSecret: written });
});

test('a reference is no fault in a value that we do not take, nor is a dollar or percent sign in a password', () => {
  expect(fromFile('OTHER=${A}\nJWT_SECRET=${A}\n', { JWT_SECRET: '${B}' })).toEqual({ jwtSecret: '${B}' });
  for (const jwtSecret of ['pa$$word', 'pa$word', '$2b$12$abc', 'p%C3%A4ss%40_x', 'cost$'])
    expect(fromFile(`JWT_SECRET=${jwtSecret}`)).toEqual({ jwtSecret });
});

const [utf8, utf16] = ['utf8', 'utf16le'].map((encoding) => (text) => Buffer.from(text, encoding));
const CLOSED = 'REGISTRATION=closed\r\n';

test.each([
  ['UTF-16 after UTF-8', [utf8('REGISTRATION=open\n'), utf16(CLOSED)], 'another encoding'],
  ['UTF-16 with its mark after UTF-8', [utf8('A=b\n'), utf16(`\uFEFF${CLOSED}`)], 'as UTF-8'],
  ['UTF-8 after UTF-16', [utf16('\uFEFFA=b\r\n'), utf8('REGISTRATION=closed\n')], 'another encoding'],
  ['UTF-8 of odd length after UTF-16', [utf16('\uFEFFA=b\r\n'), utf8(CLOSED)], 'as UTF-8'],
  ['UTF-8 after both', [utf8('A=b\n'), utf16('B=c\r\n'), utf8(CLOSED)], 'cannot be read'],
  ['UTF-16 without a mark', [utf16(CLOSED)], 'another encoding'],
  ["cmd's quotes", [utf8('REGISTRATION=open\r\n"REGISTRATION=closed" \r\n')], 'cannot be read'],
  ["cmd's quotes after an empty value", [utf8('A=\r\n"REGISTRATION=closed" \r\n')], 'cannot be read'],
  ...[
    `'REGISTRATION=closed'`,
    'set REGISTRATION=closed',
    '$env:REGISTRATION = "closed"',
    '$ENV:REGISTRATION = "closed"',
    'Set REGISTRATION=closed',
    'declare -x REGISTRATION="closed"',
    'A=b\nreadonly REGISTRATION=closed',
    '- REGISTRATION=closed',
    'REGISTRATION closed',
    'REGISTRATION:closed',
    '\u200BREGISTRATION=closed',
  ].map((line) => [line, [utf8(line)], 'cannot be read']),
  ...['A=b', 'A=', 'A=YQ==', 'A=https://a.example/', 'A=B', 'A=b+', 'A="b"', '# note'].map((line) => [
    `no line break after ${line}`,
    [utf8(line + CLOSED)],
    'joined',
  ]),
  ['an open quote above it', [utf8(`A="b\n${CLOSED}B="\n`)], "another variable's quotes"],
])('a setting that dotenv would skip is refused: %s', (_, parts, problem) => {
  expect(() => fromFile(Buffer.concat(parts))).toThrow(problem);
});

test('comments, longer names, and foreign lines in any form are no settings', () => {
  const text =
    '# PORT=1\n; PORT=2\n// PORT=3\n#export PORT=4\nDB_PORT=5\nPORT.X=6\nS3PORT=7\nA=--PORT=8 HOST=x\nB=(HOST=x)(PORT=1);PORT=2\nC="/PORT=3"\nHOST\n"B=c"\n';
  expect(fromFile(Buffer.concat([utf8(text), utf16('DB_PORT=9\r\n')]))).toEqual({});
});

test.each([
  'JAVA_OPTS=-DDB_HOST=db -DDB_PORT=5432',
  'ODBC=SERVER=db;DB_PORT=5432',
  'DSN=HOST=db;PORT=5',
  'export DB_HOST=db DB_PORT=5432',
  'TEST_CMD=TEST_DATABASE_URL=postgres://x npm test',
  'URL=https://a.example/?SUPPORT=1',
  'REM PORT=3000',
  'unset HOST PORT',
  'NOTE="a\nThe PORT is set below"',
])("another program's line %j is left alone", (line) => {
  expect(fromFile(`${line}\n`)).toEqual({});
});

test('however a line that names a setting is written and appended, it is read or refused', () => {
  const before = fc.oneof(
    fc.constantFrom('', 'A=b\n', 'A="b"', 'A=\n', '# é\r\n', 'REGISTRATION=open\r\n'),
    fc.stringMatching(/^A=[A-Za-z\d+/=.]{0,6}$/),
  );
  const line = fc.tuple(
    fc.constantFrom('', ' ', '\t', 'export ', 'set ', 'SETX ', 'declare -x ', '$Env:'),
    fc.constantFrom('', '"', "'"),
    fc.constantFrom('=', ' = ', ': ', ':', ' '),
    fc.constantFrom('', '\n', ' \r\n'),
  );
  const encode = fc.constantFrom(
    utf8,
    utf16,
    (text) => utf8(`\uFEFF${text}`),
    (text) => utf16(`\uFEFF${text}`),
  );
  fc.assert(
    fc.property(before, line, encode, encode, (start, [lead, quote, equals, end], first, second) => {
      // Without a line break before it, only the plain form can be told from a value.
      fc.pre(
        /(^|\n)$/.test(start) || (lead + quote === '' && equals === '=' && second === utf8 && first === utf8),
      );
      const content = Buffer.concat([
        first(start),
        second(`${lead}${quote}REGISTRATION${equals}closed${quote}${end}`),
      ]);
      let outcome;
      try {
        outcome = fromFile(content).registration;
      } catch (error) {
        outcome = error.name;
      }
      expect(['closed', 'SetupError']).toContain(outcome);
    }),
    { seed: 2702, numRuns: 400 },
  );
});

const issuer = (entry) => ({ trustedIssuers: [{ issuer: 'a', audience: 'b', ...entry }] });

test.each([
  [{ port: '70000' }, /^PORT/],
  [{ accessTokenTtl: '15 minutes' }, /^ACCESS_TOKEN_TTL/],
  [{ accessTokenTtl: 0 }, /^ACCESS_TOKEN_TTL/],
  [{ publicUrl: 'example.com' }, /^PUBLIC_URL/],
  [{ databaseUrl: 'postgres://db/app' }, /^AUTH_SECRET.*required/],
  [{ corsOrigins: '*' }, /^CORS_ORIGINS/],
  [{ corsOrigins: 'https://app.example.com/path' }, /^CORS_ORIGINS/],
  [{ trustProxy: 'true' }, /^TRUST_PROXY/],
  [{ trustProxy: '172.16/12' }, /^TRUST_PROXY/],
  [{ trustProxy: '010.0.0.1' }, /^TRUST_PROXY/],
  [{ jwtAlgorithm: 'EdDSA' }, /^JWT_ALGORITHM/],
  [{ jwtSecret: AUTH_SECRET, jwtAlgorithm: 'HS512' }, /^JWT_SECRET.*64 bytes/],
  [{ jwtSecret: SECRET, keyRotationInterval: '30d' }, /^KEY_ROTATION_INTERVAL/],
  [{ tokenHeader: 'Set-Cookie' }, /^TOKEN_HEADER/],
  [{ cookieSameSite: 'none' }, /^COOKIE_SAME_SITE.*https/],
  [{ cookieDomain: 'example.com' }, /^COOKIE_DOMAIN/],
  [{ requireVerifiedEmail: 'on' }, /^REQUIRE_VERIFIED_EMAIL.*SMTP_URL/],
  [{ googleClientId: 'id' }, /^GOOGLE_CLIENT_SECRET/],
  [
    { oidcProviders: '[{"name":"a","issuer":"http://idp.example","clientId":"b","clientSecret":"c"}]' },
    /^OIDC_PROVIDERS.*https/,
  ],
  [{ trustedIssuers: '[{' }, /^TRUSTED_ISSUERS.*JSON array/],
  [issuer({}), /exactly one of/],
  [issuer({ secret: 'x', audience: undefined }), /audience is required/],
  [issuer({ jwksUri: 'http://keys.example/jwks' }), /plain http is for loopback/],
  [issuer({ secret: '-----BEGIN PUBLIC KEY-----' }), /not an HMAC secret/],
  [issuer({ secret: 'x', algorithms: ['RS256'] }), /algorithms/],
  [issuer({ secret: 'x', role: true }), /unknown member "role"/],
  [{ cookiePrefix: 'a; Domain=b' }, /^COOKIE_PREFIX/],
  [{ cookiePrefix: '__Host-a' }, /^COOKIE_PREFIX/],
  [{ cookiePartitioned: true }, /^COOKIE_PARTITIONED .*https PUBLIC_URL$/],
  [
    { cookiePartitioned: true, publicUrl: 'https://a.example', cookieSameSite: 'lax' },
    /^COOKIE_SAME_SITE .*must be none/,
  ],
  [{ verifyEmailUrl: ' JavaScript:alert(1)' }, /^VERIFY_EMAIL_URL/],
  [{ resetPasswordUrl: 'localhost:3000/reset' }, /^RESET_PASSWORD_URL/],
  [{ resetPasswordUrl: '/reset' }, /^RESET_PASSWORD_URL/],
  [{ databseUrl: 'x' }, /^databseUrl is not an option/],
])('%j is refused', (options, problem) => {
  expect(() => resolveSettings(options)).toThrow(problem);
});

test('bad settings stop the start with one line each, and echo no secret', async () => {
  const cwd = dirname(
    temporaryFile(
      '.env',
      'AUTH_SECRET=hunter2\nDATABASE_URL=mysql://root:hunter2@db/app\nTRUSTED_ISSUERS=[{"secret":"hunter2"\n',
    ),
  );
  const { code, stderr, stdout } = await latchkey(['serve'], { BCRYPT_COST: 'high' }, { cwd });
  expect(code).toBe(1);
  expect(
    stderr
      .trim()
      .split('\n')
      .map((line) => line.split(' ')[0]),
  ).toEqual(['DATABASE_URL', 'AUTH_SECRET', 'TRUSTED_ISSUERS', 'BCRYPT_COST']);
  expect(stdout + stderr).not.toContain('hunter2');
});

test('so do a wrong AUTH_SECRET or HOST, a database that is away, and sslmode on a server without TLS', async () => {
  const env = await environment();
  await (await spawnServer(env)).kill();
  const failure = async (changes) => {
    const { code, stderr, stdout } = await latchkey(['serve'], { ...env, PORT: '0', ...changes });
    expect([code, stdout]).toEqual([1, '']);
    return stderr;
  };
  expect(await failure({ AUTH_SECRET: SECRET })).toMatch(/^AUTH_SECRET is not the one[^\n]*\n$/);
  expect(await failure({ HOST: '192.0.2.1' })).toBe('HOST is not an address of this machine\n');
  expect(await failure({ DATABASE_URL: `postgres://me:hunter2@127.0.0.1:${await freePort()}/app` })).toMatch(
    /^DATABASE_URL: cannot connect: connect ECONNREFUSED [\d.:]+\n$/,
  );
  expect(await failure({ DATABASE_URL: env.DATABASE_URL.replace('=disable', '=verify-full') })).toMatch(
    /^DATABASE_URL: .*SSL/,
  );
});

test('a log entry is one readable line on a terminal, whatever a user wrote', () => {
  const entry = {
    time: '2030-01-02T03:04:05.000Z',
    level: 'info',
    msg: 'Request refused',
    status: 401,
    reason: 'a\nb\u001b[2J\u009b',
  };
  expect(formatForTerminal(JSON.stringify(entry), false)).toBe(
    '03:04:05 info  Request refused status=401 reason=a\\nb\\u001b[2J\\u009b\n',
  );
});

test('the start prints the URLs, and loads no library of a feature that is off', async () => {
  const server = await spawnServer(await environment({ NODE_DEBUG: 'esm' }));
  await server.signUp();
  expect(server.stdout).toContain('"page":"http://auth.test/","docs":"http://auth.test/docs"');
  const loaded = (name) => server.stderr.includes(`/node_modules/${name}/`);
  expect(
    [
      'bcrypt',
      'nodemailer',
      'oauth4webapi',
      'otpauth',
      'csv-parse',
      'argon2',
      '@simplewebauthn/server',
    ].filter(loaded),
  ).toEqual(['bcrypt']);
});
