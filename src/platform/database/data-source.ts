import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { AbstractLogger, DataSource, type EntityManager, MigrationExecutor } from 'typeorm';
import { systemCode } from '../errors/describe.js';
import { SetupError } from '../errors/setup-error.js';
import { SECOND } from '../runtime/clock.js';
import { logger } from '../runtime/logger.js';
import { VERSION } from '../runtime/version.js';
import type { EndpointClient } from './endpoint-client.js';
import { Accounts1797552000000 } from './migrations/1797552000000-accounts.js';
import { Recovery1797552000001 } from './migrations/1797552000001-recovery.js';
import { Identities1797552000002 } from './migrations/1797552000002-identities.js';
import { Remedies1797552000003 } from './migrations/1797552000003-remedies.js';
import { Profiles1797552000004 } from './migrations/1797552000004-profiles.js';
import { Events1797552000005 } from './migrations/1797552000005-events.js';
import { Retries1797552000006 } from './migrations/1797552000006-retries.js';
import { Passkeys1797552000007 } from './migrations/1797552000007-passkeys.js';
import { EmailCodes1797552000008 } from './migrations/1797552000008-email-codes.js';
import { ProviderGrants1797552000009 } from './migrations/1797552000009-provider-grants.js';
import { ApiKeys1797552000010 } from './migrations/1797552000010-api-keys.js';
import { RevocationExpiry1797552000011 } from './migrations/1797552000011-revocation-expiry.js';
import { EmailSource1797552000012 } from './migrations/1797552000012-email-source.js';
import { CredentialsCheckedAt1797552000013 } from './migrations/1797552000013-credentials-checked-at.js';
import { Remember1797552000014 } from './migrations/1797552000014-remember.js';
import { Impersonations1797552000015 } from './migrations/1797552000015-impersonations.js';
import { Cutoffs1797552000016 } from './migrations/1797552000016-cutoffs.js';
import { SCHEMA, TABLES, XID8 } from './table.js';
import type { Target } from './target.js';

const MIGRATIONS = [
  Accounts1797552000000,
  Recovery1797552000001,
  Identities1797552000002,
  Remedies1797552000003,
  Profiles1797552000004,
  Events1797552000005,
  Retries1797552000006,
  Passkeys1797552000007,
  EmailCodes1797552000008,
  ProviderGrants1797552000009,
  ApiKeys1797552000010,
  RevocationExpiry1797552000011,
  EmailSource1797552000012,
  CredentialsCheckedAt1797552000013,
  Remember1797552000014,
  Impersonations1797552000015,
  Cutoffs1797552000016,
];
const MIN_POSTGRES = 140000;
const MIGRATION_LOCK_TIMEOUT = 300;
// These are PostgreSQL's codes for a lock timeout and a deadlock.
const LOCK_NOT_GRANTED = ['55P03', '40P01'];

/** TypeORM would print each failed attempt at a migration, whatever its `logging` option says. */
class SilentLogger extends AbstractLogger {
  protected writeLog(): void {
    // Errors are thrown, and reported by their callers.
  }
}

export interface PoolOptions {
  size: number;
  client?: typeof EndpointClient;
  /** False where only SQL is run, which spares building their metadata again. */
  hasEntities?: boolean;
}

export function createDataSource(
  target: Target,
  { size, client, hasEntities = true }: PoolOptions,
): DataSource {
  const source = new DataSource({
    type: 'postgres',
    driver: pg,
    schema: SCHEMA,
    entities: hasEntities ? [...TABLES.keys()] : [],
    migrations: MIGRATIONS,
    installExtensions: false,
    logger: new SilentLogger(),
    poolSize: size,
    connectTimeoutMS: target.connectTimeout,
    applicationName: 'latchkey',
    extra: { Client: target.clientClass(client) },
    poolErrorHandler: () => undefined,
  });
  source.driver.supportedDataTypes.push(XID8);
  return source;
}

/** Applies the pending migrations, and returns their names. */
export async function migrate(source: DataSource): Promise<string[]> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await source.transaction('READ COMMITTED', (manager) => migrateWithin(source, manager));
    } catch (error) {
      if (!LOCK_NOT_GRANTED.includes(systemCode(error) ?? '')) throw error;
      if (attempt % 60 === 1)
        logger.warn(
          'A migration waits for a long transaction, such as a backup, and tries again each second',
        );
      await sleep(SECOND);
    }
  }
}

async function migrateWithin(source: DataSource, manager: EntityManager): Promise<string[]> {
  // A lock that ends with the transaction also works behind PgBouncer.
  await manager.query("SELECT pg_advisory_xact_lock(hashtextextended('latchkey.migrations', 0))");
  // While a migration waits for a table, every query of the running release waits behind it.
  await manager.query(`SET LOCAL lock_timeout = ${MIGRATION_LOCK_TIMEOUT}`);
  await assertSupportedServer(manager);
  await ensureSchema(manager);
  const executor = new MigrationExecutor(source, manager.queryRunner);
  executor.transaction = 'none';
  const pending = pendingMigrations((await executor.getExecutedMigrations()).map(({ name }) => name));
  await assertTablesExist(manager, pending);
  if (pending.length === 0) return [];
  return (await executor.executePendingMigrations()).map(({ name }) => name);
}

/** Returns the server's version. */
export async function assertSupportedServer(manager: EntityManager): Promise<string> {
  const [server] = await manager.query<[{ number: number; version: string; encoding: string }]>(
    `SELECT current_setting('server_version_num')::int AS number, current_setting('server_version') AS version,
       current_setting('server_encoding') AS encoding`,
  );
  if (server.number < MIN_POSTGRES) throw new SetupError('DATABASE_URL must lead to PostgreSQL 14 or later');
  if (!['UTF8', 'SQL_ASCII'].includes(server.encoding))
    throw new SetupError('DATABASE_URL must lead to a database with UTF8 encoding');
  return server.version;
}

/** Throws if the database has a migration that this release does not know. */
export function pendingMigrations(executed: string[]): string[] {
  const known = MIGRATIONS.map(({ name }) => name);
  const unknown = executed.find((name) => !known.includes(name));
  if (unknown)
    throw new SetupError(
      `The database was migrated by a newer release of Latchkey (${unknown}) than this ${VERSION}. Run that release, or restore the backup from before the upgrade`,
    );
  return known.filter((name) => !executed.includes(name));
}

/** Another tool's schema sync may have dropped our tables. It leaves our functions, which show that there were some. */
export async function assertTablesExist(manager: EntityManager, pending: string[]): Promise<void> {
  const [{ tables, hasFunctions }] = await manager.query<[{ tables: string[]; hasFunctions: boolean }]>(
    `SELECT array(SELECT tablename::text FROM pg_tables WHERE schemaname = $1) AS tables,
       EXISTS (SELECT FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace WHERE nspname = $1 AND proname = 'queue_event') AS "hasFunctions"`,
    [SCHEMA],
  );
  const hasLostRecord =
    pending.length === MIGRATIONS.length && (hasFunctions || tables.includes('signing_keys'));
  const expected = MIGRATIONS.filter(({ name }) => hasLostRecord || !pending.includes(name)).flatMap(
    tablesMadeBy,
  );
  const missing = [
    ...expected.filter((name) => !tables.includes(name)),
    ...(hasLostRecord ? ['migrations'] : []),
  ];
  if (missing.length > 0)
    throw new SetupError(
      `The schema ${SCHEMA} lacks the tables ${missing.sort().join(', ')}. An ORM's schema sync may have dropped them; docs/own-tables.md says how to keep it out. Restore a backup${tables.includes('users') ? '' : `, or start again without users by DROP SCHEMA ${SCHEMA} CASCADE`}`,
    );
}

function tablesMadeBy(migration: (typeof MIGRATIONS)[number]): string[] {
  return String(migration).match(/(?<=CREATE TABLE latchkey\.)\w+/g) ?? [];
}

export async function ensureSchema(manager: EntityManager): Promise<void> {
  // CREATE SCHEMA IF NOT EXISTS would ask for a right that the owner of a prepared schema may lack.
  const schemas = await manager.query<unknown[]>('SELECT 1 FROM pg_namespace WHERE nspname = $1', [SCHEMA]);
  if (schemas.length === 0) await manager.query(`CREATE SCHEMA ${SCHEMA}`);
}
