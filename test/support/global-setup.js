import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { generateKey } from '../../dist/core/keys/generate.js';
import { createDataSource, migrate } from '../../dist/platform/database/data-source.js';
import { openEmbeddedPostgres } from '../../dist/platform/database/embedded/embedded-postgres.js';
import { Target } from '../../dist/platform/database/target.js';

/** One PostgreSQL for the whole run, with a migrated template that each test's database is cloned from. */
export default async function () {
  const folder = mkdtempSync(join(tmpdir(), 'latchkey-test-'));
  const [postgres, ...keys] = await Promise.all([
    openEmbeddedPostgres(folder, { isThrowaway: true }),
    ...Array.from({ length: 12 }, () => generateKey('RS256')),
  ]);
  globalThis.testPostgres = { folder, postgres };
  process.env.TEST_POSTGRES_URL = postgres.url;
  process.env.TEST_RSA_KEYS = JSON.stringify(keys.map((key) => key.export({ type: 'pkcs8', format: 'pem' })));

  const client = new pg.Client(postgres.url);
  await client.connect();
  // Thousands of connections are opened, each of which would hash the password 4,096 times.
  const { username, password } = new URL(postgres.url);
  await client.query(
    `SET scram_iterations = 1; ALTER ROLE ${username} PASSWORD ${client.escapeLiteral(decodeURIComponent(password))}`,
  );
  for (const setting of ['autovacuum', 'full_page_writes', 'jit'])
    await client.query(`ALTER SYSTEM SET ${setting} = off`);
  await client.query('SELECT pg_reload_conf()');
  await client.query('CREATE DATABASE migrated');
  await client.end();
  const source = await createDataSource(await Target.find(postgres.url.replace('/postgres?', '/migrated?')), {
    size: 1,
  }).initialize();
  await migrate(source);
  await source.destroy();
}
