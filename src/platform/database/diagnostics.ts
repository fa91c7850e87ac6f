import { once } from 'node:events';
import type { DataSource } from 'typeorm';
import { SECOND } from '../runtime/clock.js';
import {
  assertSupportedServer,
  assertTablesExist,
  createDataSource,
  pendingMigrations,
} from './data-source.js';
import { DATABASE_TIMEOUT, QueryTimeoutClient } from './query-timeout-client.js';
import type { SecretEntity } from './secret.entity.js';
import { clockOffset, SERVER_STATE, type ServerState } from './server-state.js';
import { SCHEMA } from './table.js';
import type { Target } from './target.js';
import { DATA_KEY } from './vault.js';

const NOTIFY_TIMEOUT = 2 * SECOND;
const CHANNEL = 'latchkey_doctor';

export interface Replication {
  /** The `application_name` of each one that is connected. */
  standbys: string[];
  synchronousStandbyNames: string;
  synchronousCommit: string;
}

/** The read-only questions that `latchkey doctor` asks. Unlike `Connection`, this neither migrates nor writes. */
export class Diagnostics {
  private constructor(
    readonly target: Target,
    private readonly source: DataSource,
  ) {}

  static async open(target: Target): Promise<Diagnostics> {
    const options = { size: 1, hasEntities: false, client: QueryTimeoutClient };
    return new Diagnostics(target, await createDataSource(target, options).initialize());
  }

  close(): Promise<void> {
    return this.source.destroy();
  }

  async state(): Promise<ServerState & { clockOffset: number }> {
    const askedAt = Date.now();
    const [{ server }] = await this.source.query<[{ server: ServerState }]>(
      `SELECT ${SERVER_STATE} AS server`,
    );
    return { ...server, clockOffset: clockOffset(server, askedAt, Date.now()) };
  }

  query<Row>(sql: string): Promise<Row[]> {
    return this.source.query<Row[]>(sql);
  }

  version(): Promise<string> {
    return assertSupportedServer(this.source.manager);
  }

  async pendingMigrations(): Promise<string[]> {
    const pending = pendingMigrations(
      (await this.rowsOf<{ name: string }>('migrations')).map(({ name }) => name),
    );
    await assertTablesExist(this.source.manager, pending);
    return pending;
  }

  /** Returns undefined before the first start has made the key. */
  async sealedDataKey(): Promise<Buffer | undefined> {
    return (await this.rowsOf<SecretEntity>('secrets')).find(({ name }) => name === DATA_KEY)?.sealed;
  }

  /** Without `pg_monitor` a role sees each standby's name, but not whether it is synchronous. */
  async replication(): Promise<Replication> {
    const [row] = await this.source.query<[Replication]>(
      `SELECT array(SELECT application_name FROM pg_stat_replication) AS standbys, current_setting('synchronous_commit') AS "synchronousCommit",
         current_setting('synchronous_standby_names') AS "synchronousStandbyNames"`,
    );
    return row;
  }

  /** Listens on a second connection, and on a channel that no server listens to. */
  async notificationArrives(): Promise<boolean> {
    const listener = new (this.target.clientClass(QueryTimeoutClient))({
      connectionTimeoutMillis: DATABASE_TIMEOUT,
    });
    try {
      await listener.connect();
      await listener.query(`LISTEN ${CHANNEL}`);
      const arrival = once(listener, 'notification', { signal: AbortSignal.timeout(NOTIFY_TIMEOUT) }).then(
        () => true,
        () => false,
      );
      await this.source.query(`NOTIFY ${CHANNEL}`);
      const hasArrived = await arrival;
      await listener.query(`UNLISTEN ${CHANNEL}`);
      return hasArrived;
    } finally {
      await listener.end();
    }
  }

  private async rowsOf<Row>(table: string): Promise<Row[]> {
    const [{ exists }] = await this.source.query<[{ exists: boolean }]>(
      'SELECT to_regclass($1) IS NOT NULL AS exists',
      [`${SCHEMA}.${table}`],
    );
    return exists ? this.source.query<Row[]>(`SELECT * FROM ${SCHEMA}.${table}`) : [];
  }
}
