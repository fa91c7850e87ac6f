import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { createDataSource, migrate } from '../../dist/platform/database/data-source.js';
import { openEmbeddedPostgres } from '../../dist/platform/database/embedded/embedded-postgres.js';
import { Target } from '../../dist/platform/database/target.js';

export const scratch = mkdtempSync(join(tmpdir(), 'latchkey-bench-'));

let serverUrl;

export async function startPostgres() {
  const postgres = await openEmbeddedPostgres(join(scratch, 'data'));
  serverUrl = postgres.url;
  return { close: () => postgres.close().then(() => rmSync(scratch, { recursive: true })) };
}

export async function withClient(url, work) {
  const client = new pg.Client(url);
  await client.connect();
  return work(client).finally(() => client.end());
}

export const sql = (url, text, values) => withClient(url, (client) => client.query(text, values));

/** The settings of a Latchkey on a new database, which is migrated unless `isEmpty`. */
export async function newEnvironment(more = {}, { isEmpty = false } = {}) {
  const name = `bench_${randomBytes(4).toString('hex')}`;
  await sql(serverUrl, `CREATE DATABASE ${name}`);
  const DATABASE_URL = serverUrl.replace('/postgres?', `/${name}?`);
  const source = await createDataSource(await Target.find(DATABASE_URL), { size: 1 }).initialize();
  if (!isEmpty) await migrate(source);
  await source.destroy();
  return {
    DATABASE_URL,
    AUTH_SECRET: randomBytes(32).toString('hex'),
    // So that tokens outlast the longest suite.
    ACCESS_TOKEN_TTL: '1h',
    PUBLIC_URL: 'http://localhost:3000',
    TRUST_PROXY: 'none',
    ...more,
  };
}
