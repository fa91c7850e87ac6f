import { Injectable } from '@nestjs/common';
import { Database, Transaction } from '../../platform/database/database.js';
import { Synchronizer } from '../../platform/database/synchronizer.js';
import { Clock } from '../../platform/runtime/clock.js';
import { CutoffEntity } from './cutoff.entity.js';
import { type Cutoff, ONE_USER, raiseCutoffs, UNSEEN_CUTOFFS } from './cutoff.repository.js';
import { NOTHING_SEEN, readUnseen, type Snapshot } from './unseen.repository.js';

const EVERYONE = '';

/**
 * Kills the tokens that a trusted issuer with `sharedIds` has given to our users. They have no session here, so they
 * die by their time of issue. Cutoffs are always written, since a command may lack the servers' settings, but only a
 * process with such an issuer reads them.
 */
@Injectable()
export class CutoffsService {
  private readonly times = new Map<string, number>();
  private readonly barred = new Set<string>();
  private isFollowing = false;
  private seen = NOTHING_SEEN;
  private serverId?: string;

  constructor(
    private readonly synchronizer: Synchronizer,
    private readonly clock: Clock,
  ) {}

  /** Keeps a copy in memory from now on, so that `kills` needs no query. */
  follow(): this {
    if (!this.isFollowing)
      this.synchronizer.follow((pool, afterGap) => this.read(pool, afterGap ? NOTHING_SEEN : this.seen));
    this.isFollowing = true;
    return this;
  }

  /** Whether a token of this user, issued at this time, is dead. */
  kills(userId: string, issuedAt: number): boolean {
    const isBefore = (id: string): boolean => issuedAt <= (this.times.get(id) ?? NaN);
    return this.barred.has(userId) || isBefore(userId) || isBefore(EVERYONE);
  }

  /** Kills the user's tokens so far. While the user is disabled, locked down or deleted, later ones are dead too. */
  async raise(transaction: Transaction, userId: string, { isDeleted = false } = {}): Promise<void> {
    if (userId !== EVERYONE) await this.write(transaction, userId, isDeleted);
  }

  raiseForEveryone(transaction: Transaction): Promise<void> {
    return this.write(transaction, EVERYONE, false);
  }

  /** For a new user, who may have the id of a deleted one. */
  async readmit(transaction: Transaction, userId: string): Promise<void> {
    if (await transaction.repository(CutoffEntity).existsBy({ userId, isBarred: true }))
      await this.raise(transaction, userId);
  }

  private async write(transaction: Transaction, userId: string, isDeleted: boolean): Promise<void> {
    const cutoffs = await raiseCutoffs(transaction, this.clock.date(), ONE_USER, [userId, isDeleted]);
    if (!this.isFollowing) return;
    await this.synchronizer.announce(transaction);
    transaction.afterCommit(() => {
      for (const cutoff of cutoffs) this.take(cutoff);
    });
  }

  private take([userId, cutAt, isBarred]: Cutoff): void {
    // A read may have begun before our own commit, or come from a standby that has lost it.
    if (cutAt < (this.times.get(userId) ?? -Infinity)) return;
    this.times.set(userId, cutAt);
    if (isBarred) this.barred.add(userId);
    else this.barred.delete(userId);
  }

  private async read(pool: Database, since: Snapshot): Promise<void> {
    const seen = await readUnseen<Cutoff>(pool, since, {
      sql: UNSEEN_CUTOFFS,
      isNewServer: ({ id }) => {
        const isNew = id !== this.serverId && since !== NOTHING_SEEN;
        this.serverId = id;
        return isNew;
      },
      take: (cutoff) => {
        this.take(cutoff);
      },
    });
    if (!seen) return this.read(pool, NOTHING_SEEN);
    this.seen = seen;
  }
}
