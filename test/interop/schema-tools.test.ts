// Tools that make a database match an app's schema, on the database that the app shares with us.
import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { query } from '../support/database.ts';
import { readProjectFile } from '../support/docs.ts';
import { INSTALL_TIME, projectWith } from '../support/packing.ts';
import { environment, latchkey, ROOT } from '../support/processes.ts';
import { mustRun } from '../support/programs.ts';

const MIKRO_ORM = ['core', 'postgresql', 'migrations'].map((name) => `@mikro-orm/${name}@6.6.17`).join(' ');
const lineFor = (tool) =>
  new RegExp(`^\\| ${tool} \\| \`([^\`]+)\``, 'm').exec(readProjectFile('docs/own-tables.md'))[1];

let cwd;
beforeAll(async () => {
  cwd = await projectWith(`${MIKRO_ORM} drizzle-kit@1.0.0-rc.6 drizzle-orm@1.0.0-rc.6 pg`);
}, INSTALL_TIME);

async function withOneUser() {
  const env = await environment();
  await latchkey(['users', 'create', 'ada', '--password-stdin'], env, { input: 'a long enough phrase' });
  return env;
}
const tablesOf = async ({ DATABASE_URL }) =>
  (await query(DATABASE_URL, "SELECT tablename FROM pg_tables WHERE schemaname = 'public' ORDER BY 1")).map(
    ({ tablename }) => tablename,
  );

/** Returns the migration that MikroORM generates, and then lets it update the schema. */
function runMikroOrm(line, env) {
  writeFileSync(
    join(cwd, 'mikro.mjs'),
    `import { Migrator } from '@mikro-orm/migrations';
     import { EntitySchema, MikroORM } from '@mikro-orm/postgresql';
     const Note = new EntitySchema({ name: 'Note', properties: { id: { type: 'number', primary: true } } });
     const migrations = { snapshot: false, emit: 'js', path: './migrations-' + Date.now() };
     const orm = await MikroORM.init({ clientUrl: process.env.DATABASE_URL, entities: [Note], extensions: [Migrator], migrations, ${line} });
     console.log((await orm.migrator.createMigration()).code);
     await orm.schema.updateSchema().catch(() => undefined);
     await orm.close();`,
  );
  return mustRun('node mikro.mjs', cwd, env);
}

test('with the line of the manual, MikroORM leaves our schema alone', async () => {
  const env = await withOneUser();
  expect(await runMikroOrm(lineFor('MikroORM'), env)).not.toContain('latchkey');
  expect(await tablesOf(env)).toContain('note');
  expect((await latchkey(['users', 'list'], env)).stdout).toContain('ada');
});

test('without it, the start and the doctor name the tables that are gone', async () => {
  const env = await withOneUser();
  expect(await runMikroOrm('', env)).toContain('"latchkey"."users"');
  const [served, examined] = [await latchkey(['serve'], env), await latchkey(['doctor'], env)];
  expect([served.code, served.stderr]).toEqual([
    1,
    expect.stringMatching(/lacks the tables .*sessions, .*users\. .*Restore a backup/),
  ]);
  expect([examined.code, examined.stdout]).toEqual([
    1,
    expect.stringMatching(/^fault +migrations .*lacks the tables .*users/m),
  ]);
});

test("with the line of the manual, drizzle-kit pushes the teams example's tables and leaves ours", async () => {
  const env = await withOneUser();
  cpSync(`${ROOT}examples/teams-api/schema.ts`, join(cwd, 'schema.ts'));
  writeFileSync(
    join(cwd, 'drizzle.config.ts'),
    `export default { dialect: 'postgresql', schema: './schema.ts', dbCredentials: { url: process.env.DATABASE_URL }, ${lineFor('drizzle-kit')} };`,
  );
  await mustRun('npx drizzle-kit push --force && npx drizzle-kit push --force', cwd, env);
  expect(await tablesOf(env)).toEqual(['memberships', 'teams']);
  expect((await latchkey(['users', 'list'], env)).stdout).toContain('ada');
});
