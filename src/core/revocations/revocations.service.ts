import { Injectable } from '@nestjs/common';
import { Database, type Transaction } from '../../platform/database/database.js';
import { Sweeper } from '../../platform/database/sweeper.js';
import { Synchronizer } from '../../platform/database/synchronizer.js';
import { Clock, SECOND } from '../../platform/runtime/clock.js';
import type { Freshness } from '../../platform/runtime/freshness.js';
import { Lifecycle } from '../../platform/runtime/lifecycle.js';
import { logger } from '../../platform/runtime/logger.js';
import { RevocationEntity } from './revocation.entity.js';
import {
  addRevocations,
  type LostRevocations,
  type Revocation,
  SELECT_LOST,
  UNSEEN_REVOCATIONS,
} from './revocation.repository.js';
import { RevocationSettings } from './revocation-settings.js';
import { CLOCK_MARGIN, type RevocationSource, RevokedSessions } from './revoked-sessions.js';
import { NOTHING_SEEN, readUnseen, type Snapshot } from './unseen.repository.js';

const RESTORE_INTERVAL = 200;
const RESTORE_BATCH = 5000;

/** Receives the revocations of each read, with the snapshot that they were read under. */
type Reader = (revocations: Revocation[], seen: Snapshot, isComplete: boolean) => void;

/** Repeats what went with the lost revocations, such as deleting their sessions. */
type Restorer = (transaction: Transaction, lost: LostRevocations) => Promise<void>;

/** Writes our own revocations in the transaction that causes them, and keeps every process's copy of them current. */
@Injectable()
export class RevocationsService implements RevocationSource {
  readonly sessions = new RevokedSessions();
  readonly freshness: Freshness;
  private seen = NOTHING_SEEN;
  private reader?: Reader;
  /** The ids that this process knows to be revoked and the database does not, because a failover has lost the commit. */
  private readonly lost = new Set<string>();
  private readonly restorers: Restorer[] = [];

  constructor(
    private readonly database: Database,
    private readonly synchronizer: Synchronizer,
    private readonly clock: Clock,
    private readonly settings: RevocationSettings,
    sweeper: Sweeper,
    lifecycle: Lifecycle,
  ) {
    const margin = settings.clockSkew + CLOCK_MARGIN;
    this.freshness = synchronizer.freshness;
    synchronizer.follow((pool, afterGap) => this.read(pool, afterGap ? NOTHING_SEEN : this.seen), {
      isFirst: true,
    });
    sweeper.add(() => {
      // During an outage, this process may hold the only copy.
      if (this.freshness.failure === undefined && this.lost.size === 0)
        this.sessions.forgetExpiredBefore(clock.now() - margin);
    });
    sweeper.expire(RevocationEntity, 'expires_at < $1', margin);
    lifecycle.onStart(() => {
      lifecycle.onClose(() => this.restoreLost());
      lifecycle.every(RESTORE_INTERVAL, 'Restoring lost revocations', () => this.restoreLost());
    });
  }

  get size(): number {
    return this.sessions.size;
  }

  shareWith(reader: Reader): void {
    this.reader = reader;
  }

  onRestore(restorer: Restorer): void {
    this.restorers.push(restorer);
  }

  /** Kills access tokens by a statement that `addRevocations` takes. Returns how many revocations it added. */
  async revoke(transaction: Transaction, statement: string, parameters: unknown[]): Promise<number> {
    // The database may not know of the latest token, if a failover has lost its refresh.
    const keepUntil = new Date(Math.floor(this.clock.now() / SECOND) * SECOND + this.settings.accessTokenTtl);
    const rows = await addRevocations(transaction, statement, parameters, keepUntil);
    if (rows.length === 0) return 0;
    await this.synchronizer.announce(transaction);
    transaction.afterCommit(() => {
      for (const row of rows) this.sessions.add(row.sessionId, row.minEpoch, row.expiresAt.getTime());
    });
    return rows.length;
  }

  /** Writes what this process knows of these ids back to the database. Doing so twice does no harm. */
  async restore(ids: string[]): Promise<void> {
    const lost: LostRevocations = [ids, ids.map((id) => this.sessions.minEpochOf(id))];
    const count = await this.database.transaction(async (transaction) => {
      for (const restorer of this.restorers) await restorer(transaction, lost);
      return this.revoke(transaction, SELECT_LOST, lost);
    });
    for (const id of ids) this.lost.delete(id);
    if (count > 0) logger.warn(`The database lacked ${count} revocations, which were written back`);
  }

  private async restoreLost(): Promise<void> {
    while (this.lost.size > 0 && this.freshness.failure === undefined)
      await this.restore([...this.lost].slice(0, RESTORE_BATCH));
  }

  private async read(pool: Database, since: Snapshot): Promise<void> {
    const isComplete = since === NOTHING_SEEN;
    const stored = isComplete && this.sessions.size > 0 ? new RevokedSessions() : undefined;
    const shared: Revocation[] = [];
    const askedAt = Date.now();
    const seen = await readUnseen<Revocation>(pool, since, {
      sql: UNSEEN_REVOCATIONS,
      isNewServer: (server) => this.synchronizer.observe(server, askedAt) && !isComplete,
      take: (revocation) => {
        const [id, minEpoch, expiresAt] = revocation;
        this.sessions.add(id, minEpoch, expiresAt);
        stored?.add(id, minEpoch, expiresAt);
        if (this.reader) shared.push(revocation);
      },
    });
    if (!seen) return this.read(pool, NOTHING_SEEN);

    if (stored)
      for (const [id, minEpoch] of this.sessions.entries())
        if (stored.minEpochOf(id) < minEpoch) this.lost.add(id);
    this.reader?.(shared, seen, isComplete);
    this.seen = seen;
  }
}
