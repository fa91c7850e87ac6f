// An app that is bundled or traced runs in a folder that has nothing else.
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { hashSync as argon2 } from '@node-rs/argon2';
import { nodeFileTrace } from '@vercel/nft';
import { build } from 'esbuild';
import { addPasskey, viaPasskey } from '../support/authenticator.ts';
import { cleanUp, temporaryFile, temporaryFolder } from '../support/cleanup.ts';
import { apiAt, PASSWORD, standIn } from '../support/http.ts';
import { startMailbox } from '../support/mailbox.ts';
import { environment, latchkey, launch, printed, ROOT } from '../support/processes.ts';

const NATIVE = ['bcrypt', 'argon2'];
const MAIN = `
  class AppModule {}
  Module({ imports: [AuthModule.forRoot({ ...optionsFromEnvironment(), page: true })] })(AppModule);
  NestFactory.create(AppModule, new FastifyAdapter()).then(async (app) => {
    await app.listen(0, '127.0.0.1');
    console.log('Serving', await app.getUrl());
  });`;
const IMPORTS = {
  Module: '@nestjs/common',
  NestFactory: '@nestjs/core',
  FastifyAdapter: '@nestjs/platform-fastify',
  'AuthModule, optionsFromEnvironment': 'nest-latchkey',
};

// The app has a copy of the package, and finds the other dependencies above it.
let source;
beforeAll(() => {
  source = mkdtempSync(`${ROOT}node_modules/.bundled-`);
  cleanUp(() => rmSync(source, { recursive: true }));
  const installed = join(source, 'node_modules/nest-latchkey');
  for (const path of ['package.json', 'dist'])
    cpSync(ROOT + path, join(installed, path), { recursive: true });
  writeFileSync(join(source, 'package.json'), '{}');
  const write = (name, line) =>
    writeFileSync(
      join(source, name),
      Object.entries(IMPORTS)
        .map(([names, from]) => line(names, from))
        .join('') + MAIN,
    );
  write('main.mjs', (names, from) => `import { ${names} } from '${from}';`);
  write('main.cjs', (names, from) => `const { ${names} } = require('${from}');`);
});

async function copyTraced(entries, folder) {
  const { fileList } = await nodeFileTrace(entries, { base: ROOT });
  for (const file of fileList) cpSync(ROOT + file, join(folder, file), { verbatimSymlinks: true });
}

/** Uses each part that is loaded only when it is needed. */
async function expectToWork(main, cwd) {
  const [mailbox, provider] = [await startMailbox(), await standIn(() => undefined)];
  const env = await environment({
    PUBLIC_URL: 'https://auth.example.com',
    PASSKEYS: 'on',
    SMTP_URL: mailbox.url,
    OIDC_PROVIDERS: JSON.stringify([{ name: 'idp', issuer: provider.url, clientId: 'a', clientSecret: 'b' }]),
  });
  await latchkey(
    [
      'users',
      'import',
      temporaryFile('users.json', JSON.stringify([{ username: 'old', passwordHash: argon2(PASSWORD) }])),
    ],
    env,
  );
  const [, url] = await printed(launch(process.execPath, [main], { cwd, env }), /Serving (\S+)/, 60_000);
  const app = apiAt(url);

  const me = await app.signUp({ email: 'ada@example.com' });
  const { subject, token } = await mailbox.take('ada@example.com');
  expect(subject).toContain('Confirm');
  await app.post('/auth/email/verify', { token }, me);
  expect((await app.login('old')).outcome).toBe('200');
  expect(
    (await app.post('/auth/register', { username: 'weak', password: 'password123' })).body.message,
  ).toMatch(/common/);
  expect((await viaPasskey(app, await addPasskey(app, me))).outcome).toBe('200');
  expect((await mailbox.take('ada@example.com')).subject).toContain('passkey');
  expect((await app.post('/auth/totp', { currentPassword: PASSWORD }, me)).body.otpauthUrl).toContain(
    'otpauth:',
  );
  expect((await app.get('/page/main.js')).text).toContain('common.signIn');
  expect((await app.get('/page/features')).body.texts['common.signIn']).toBe('Sign in');
  await app.get('/auth/social/idp');
  expect(provider.requests[0].path).toBe('/.well-known/openid-configuration');
}

test.each(['main.mjs', 'main.cjs'])(
  '%s, bundled by esbuild into CommonJS',
  async (entry) => {
    const folder = temporaryFolder();
    await build({
      entryPoints: [join(source, entry)],
      outfile: join(folder, 'app.cjs'),
      bundle: true,
      platform: 'node',
      format: 'cjs',
      // Nest's optional packages would not be installed in such an app.
      external: [
        ...NATIVE,
        '@nestjs/microservices',
        '@nestjs/websockets',
        'class-transformer',
        '@fastify/static',
        '@fastify/view',
        '@fastify/multipart',
      ],
      logLevel: 'error',
    });
    writeFileSync(join(source, 'native.cjs'), NATIVE.map((name) => `require('${name}');`).join(''));
    await copyTraced([join(source, 'native.cjs')], folder);
    await expectToWork('app.cjs', folder);

    const { code, stdout, stderr } = await launch(process.execPath, ['app.cjs'], { cwd: folder }).ended;
    expect(code).toBe(1);
    expect(stdout + stderr).toContain('set DATABASE_URL');
  },
  300_000,
);

test.each(['main.mjs', 'main.cjs'])(
  '%s, traced by @vercel/nft',
  async (entry) => {
    const folder = temporaryFolder();
    await copyTraced([join(source, entry)], folder);
    await expectToWork(relative(ROOT, join(source, entry)), folder);
  },
  300_000,
);
