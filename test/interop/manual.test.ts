// Runs the manual's examples. Those for proxies and React run with the tests of their kind.
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { AUDIT_TYPES } from '../../dist/core/audit/audit-event.entity.js';
import { RouteTable } from '../../dist/core/routing/route-table.js';
import { variableName } from '../../dist/platform/config/sections.js';
import { ERRORS } from '../../dist/platform/errors/catalogue.js';
import { SETTING_NAMES } from '../../dist/settings.js';
import { APPLE } from '../support/apple.ts';
import { cleanUp, temporaryFolder } from '../support/cleanup.ts';
import { connect, createDatabase } from '../support/database.ts';
import { examplesIn, readProjectFile } from '../support/docs.ts';
import { apiAt, PASSWORD } from '../support/http.ts';
import { environmentOf, launch, printed, ROOT, spawnServer } from '../support/processes.ts';
import { mustRun } from '../support/programs.ts';
import { startServer } from '../support/server.ts';
import { sign } from '../support/tokens.ts';
import { codeAt } from '../support/totp.ts';

const PAGES = [
  'README.md',
  'SECURITY.md',
  'CHANGELOG.md',
  'CONTRIBUTING.md',
  'examples/README.md',
  ...readdirSync(`${ROOT}docs`)
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

/** A folder in which `npx latchkey` is this build. */
function project() {
  const cwd = temporaryFolder();
  mkdirSync(join(cwd, 'node_modules/.bin'), { recursive: true });
  symlinkSync(`${ROOT}dist/cli/latchkey.js`, join(cwd, 'node_modules/.bin/latchkey'));
  return cwd;
}

test('every link leads somewhere', () => {
  const anchorsOf = (path) =>
    readProjectFile(path)
      .match(/(?<=^#+ ).*/gm)
      .map((title) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
  const broken = PAGES.flatMap((page) =>
    [...readProjectFile(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].flatMap(
      ([link, file, anchor]) => {
        const target = file ? join(dirname(page), file) : page;
        return existsSync(ROOT + target) && (!anchor || anchorsOf(target).includes(anchor))
          ? []
          : `${page}: ${link}`;
      },
    ),
  );
  expect(broken).toEqual([]);
});

test('every setting, error code, audit type and route is in the manual', async () => {
  const firstCells = readProjectFile('docs/settings.md')
    .match(/^\| `[^|]*/gm)
    .join();
  expect(firstCells.match(/[A-Z_]+/g).sort()).toEqual(SETTING_NAMES.map(variableName).sort());
  expect(
    readProjectFile('docs/errors.md')
      .match(/^\| \d+ \| `\w+`/gm)
      .sort(),
  ).toEqual(
    Object.entries(ERRORS)
      .map(([code, [status]]) => `| ${status} | \`${code}\``)
      .sort(),
  );
  const { app } = await startServer({
    publicUrl: 'https://auth.example.com',
    passkeys: true,
    emailCodes: true,
    apiKeys: true,
    ...APPLE,
    mailSender: { send: () => undefined },
    githubClientId: 'a',
    githubClientSecret: 'b',
  });
  const routes = app
    .get(RouteTable)
    .routes.filter(({ docs }) => docs)
    .map(({ method, path }) => `${method} /${path}`);
  const manual = PAGES.map(readProjectFile).join();
  expect([...routes, ...AUDIT_TYPES].filter((name) => !manual.includes(`\`${name}\``))).toEqual([]);
});

test('the TypeScript examples compile and run', async () => {
  // Inside the package, where its own name resolves.
  const folder = mkdtempSync(`${ROOT}examples/manual-`);
  cleanUp(() => rmSync(folder, { recursive: true }));
  const [readme, cellars, helper, replacing] = [
    ...examplesIn('README.md', 'ts'),
    ...examplesIn('docs/guards.md', 'ts'),
    ...examplesIn('docs/testing.md', 'ts'),
  ];
  const main = `
    import { NestFactory } from '@nestjs/core';
    import { Controller, Get } from '@nestjs/common';
    import { CurrentUser, Roles } from 'nest-latchkey';
    import { appAsAda } from './replacing.js';
    import { readOwnCellar } from './helper.js';
    const app = await NestFactory.create((await import(process.argv[2]!)).AppModule, { logger: false });
    await app.listen(0, '127.0.0.1');
    @Controller() class Unit {
      @Get('plain') plain(@CurrentUser('id') id: string) { return id; }
      @Roles('admin') @Get('admin') admin(@CurrentUser('id') id: string) { return id; }
    }
    const mocked = (await (await appAsAda({ controllers: [Unit] })).listen(0, '127.0.0.1')).address();
    const ask = async (path: string) => (await fetch('http://127.0.0.1:' + mocked.port + path)).text();
    const owner = (await ask('/plain')) + (await ask('/admin'));
    console.log(await app.getUrl(), (await readOwnCellar(app)).status, owner);`;
  for (const [name, code] of Object.entries({ readme, cellars, helper, replacing, main }))
    writeFileSync(join(folder, `${name}.ts`), code);
  writeFileSync(
    join(folder, 'tsconfig.json'),
    JSON.stringify({
      extends: '../tsconfig.json',
      include: ['*.ts'],
      compilerOptions: { rootDir: '.', outDir: 'dist' },
    }),
  );
  await mustRun(`${ROOT}node_modules/.bin/tsc`, folder);
  const start = async (name) => {
    const [, url, status] = await printed(
      launch(process.execPath, [join(folder, 'dist/main.js'), `./${name}.js`]),
      /(http:\S+) (\d+) adaada/,
    );
    return { ...apiAt(url), status };
  };

  const shop = await start('readme');
  const me = await shop.signUp();
  expect([
    (await shop.get('/orders', me)).body,
    (await shop.get('/orders/catalog')).status,
    (await shop.delete('/orders/1', undefined, me)).status,
  ]).toEqual([{ owner: me.user.id }, 200, 403]);

  const wine = await start('cellars');
  const [adult, minor] = [await wine.signUp({ age: 40 }), await wine.signUp({ age: 12 })];
  const read = async (owner, reader) => (await wine.get(`/cellars/${owner.user.id}`, reader)).status;
  expect([wine.status, await read(adult, adult), await read(minor, minor), await read(minor, adult)]).toEqual(
    ['200', 200, 403, 403],
  );
});

test("the queries export Identity's tables, and the commands import and export them", async () => {
  const [server, cwd, old] = [
    await startServer(),
    project(),
    await connect(await createDatabase('template0')),
  ];
  const [key, hash] = [
    'JBSWY3DPEHPK3PXP',
    /AQAA[^,]+/.exec(readProjectFile('test/fixtures/import/identity-psql.csv'))[0],
  ];
  await old.query(`
    CREATE TABLE "AspNetUsers" ("Id", "UserName", "Email", "EmailConfirmed", "PasswordHash", "LockoutEnd", "TwoFactorEnabled")
      AS VALUES ('u1', 'alpha', 'a@example.com', true, '${hash}', now() - interval '1 day', true);
    CREATE TABLE "AspNetUserTokens" ("UserId", "Name", "Value") AS VALUES ('u1', 'AuthenticatorKey', '${key}'), ('u1', 'RecoveryCodes', 'a;b');
    CREATE TABLE "AspNetRoles" ("Id", "Name") AS VALUES ('r1', 'Editor');
    CREATE TABLE "AspNetUserRoles" ("UserId", "RoleId") AS VALUES ('u1', 'r1')`);
  for (const [index, text] of examplesIn('docs/import.md', 'sql').entries()) {
    const { fields, rows } = await old.query({
      text,
      rowMode: 'array',
      types: { getTypeParser: () => String },
    });
    writeFileSync(
      join(cwd, ['users.csv', 'roles.csv'][index]),
      [fields.map(({ name }) => name), ...rows].join('\n'),
    );
  }
  expect(
    await mustRun(examplesIn('docs/import.md', 'sh').join(''), cwd, await environmentOf(server)),
  ).toMatch(/Would import 1 user[^]*Imported 1 user[^]*Exported 1 user/);
  const { body } = await server.post('/auth/login', {
    username: 'alpha',
    password: 'Tr1cky-horse!',
    twoFactorCode: codeAt(key, server.clock.now()),
  });
  expect(body.user).toMatchObject({ id: 'u1', roles: ['Editor'] });
});

test('the commands for admins and keys work, and the trusted issuers are taken', async () => {
  const [trustedIssuers] = examplesIn('docs/keys.md', 'json');
  const [server, cwd] = [await startServer({ trustedIssuers }), project()];
  await mustRun(
    [...examplesIn('docs/administration.md', 'sh'), ...examplesIn('docs/keys.md', 'sh')].join(''),
    cwd,
    await environmentOf(server),
  );
  expect((await server.signIn('grace', 'a long phrase of your own')).user.roles).toEqual(['admin']);
  expect((await server.get('/.well-known/jwks.json')).body.keys).toHaveLength(2);
  expect(
    await server.verify(
      (await (await server.replica({ jwtPrivateKeyFile: join(cwd, 'key.pem') })).signUp()).token,
    ),
  ).toBe('200');
  const [{ issuer, secret }] = JSON.parse(trustedIssuers);
  expect(
    (
      await server.get('/auth/verify', {
        token: await sign({ iss: issuer, aud: 'shop', nameid: '7', exp: 4102444800 }, secret),
      })
    ).body.id,
  ).toBe('7');
});

test('the embedded database is backed up, and moved to DATABASE_URL', async () => {
  const [secrets, backup, move] = examplesIn('docs/deployment.md', 'sh');
  expect(await mustRun(`${secrets} cat .env`, project())).toMatch(
    /^AUTH_SECRET=\w{64}\nPOSTGRES_PASSWORD=\w{32}\n$/,
  );
  const cwd = project();
  const embedded = await spawnServer({}, { cwd });
  const user = await embedded.register();
  await embedded.kill();
  await mustRun(backup, cwd);
  const restored = await spawnServer({ DATA_DIR: join(cwd, 'latchkey-backup') });
  await mustRun(move, cwd, { NEW_DATABASE_URL: await createDatabase('template0') });
  rmSync(join(cwd, '.latchkey'), { recursive: true });
  for (const server of [restored, await spawnServer({}, { cwd })])
    expect((await server.login(user.username, PASSWORD)).body.user).toEqual(user);
});

test('the commands for a service account lead to a key that works', async () => {
  const server = await startServer({ apiKeys: true });
  const commands = examplesIn('docs/api-keys.md', 'sh')[0].replace('localhost:3000', server.url);
  const printedText = await mustRun(commands, project(), await environmentOf(server, { API_KEYS: 'on' }));
  expect(JSON.parse(printedText.split('\n').at(-1))).toMatchObject({
    username: 'nightly',
    roles: ['reports'],
    apiKey: { scopes: [] },
  });
});
