import { Injectable } from '@nestjs/common';
import type { Transaction } from '../../platform/database/database.js';
import { Sweeper } from '../../platform/database/sweeper.js';
import { MINUTE } from '../../platform/runtime/clock.js';
import { CutoffsService } from '../revocations/cutoffs.service.js';
import { applyLostRevocations, ENDED } from '../revocations/revocation.repository.js';
import { RevocationsService } from '../revocations/revocations.service.js';
import { ImpersonationEntity } from './impersonation.entity.js';
import { SessionEntity } from './session.entity.js';
import { SessionSettings } from './session-settings.js';

// Small enough that no statement comes near the database's time limit, however many sessions a user has.
const BATCH = 5000;

const END = `DELETE FROM latchkey.sessions WHERE id = ANY ($1) RETURNING id, ${ENDED} AS min_epoch, access_expires_at`;
const END_UNKNOWN = `SELECT $1::uuid AS id, ${ENDED} AS min_epoch, NULL::timestamptz AS access_expires_at
  WHERE NOT EXISTS (SELECT FROM latchkey.sessions WHERE id = $1)`;
const endImpersonations = (condition: string): string =>
  `DELETE FROM latchkey.impersonations WHERE ${condition} RETURNING id, ${ENDED} AS min_epoch, expires_at AS access_expires_at`;
const NEXT_EPOCH =
  'UPDATE latchkey.sessions SET epoch = epoch + 1 WHERE id = ANY ($1) RETURNING id, epoch AS min_epoch, access_expires_at';

/**
 * Ends sessions and revokes their tokens. To avoid deadlocks, every caller locks the user's row before the user's
 * sessions.
 */
@Injectable()
export class SessionsRepository {
  constructor(
    private readonly revocations: RevocationsService,
    private readonly cutoffs: CutoffsService,
    settings: SessionSettings,
    sweeper: Sweeper,
  ) {
    // A session stays while any of its access tokens could be accepted, so that it can still be revoked.
    sweeper.expire(SessionEntity, 'expires_at < $1 AND access_expires_at < $1', settings.clockSkew + MINUTE);
    sweeper.expire(ImpersonationEntity, 'expires_at < $1', settings.clockSkew + MINUTE);
    revocations.onRestore((transaction, lost) => applyLostRevocations(transaction, 'sessions', lost));
  }

  async lockOwner(transaction: Transaction, userId: string): Promise<void> {
    await transaction.rows('SELECT 1 FROM latchkey.users WHERE id = $1 FOR NO KEY UPDATE', [userId]);
  }

  /** `sessionId` may also be that of an impersonation of the user. */
  async end(transaction: Transaction, userId: string, sessionId: string): Promise<number> {
    const [condition, parameters] = ['user_id = $1 AND id = $2', [userId, sessionId]];
    const count = await this.revoke(transaction, END, condition, parameters);
    return count || this.revocations.revoke(transaction, endImpersonations(condition), parameters);
  }

  /** Returns the session, and keeps it from ending or moving to a new epoch until the transaction ends. */
  hold(transaction: Transaction, id: string): Promise<SessionEntity | null> {
    return transaction
      .repository(SessionEntity)
      .findOne({ where: { id }, lock: { mode: 'pessimistic_read' } });
  }

  /** Kills the tokens of a session that is not stored, as when a failover has lost its login. */
  async endUnknown(transaction: Transaction, sessionId: string): Promise<void> {
    await this.revocations.revoke(transaction, END_UNKNOWN, [sessionId]);
  }

  /** Also kills the tokens that other issuers have given to the user. */
  async endAll(transaction: Transaction, userId: string, exceptId?: string | null): Promise<number> {
    await this.cutoffs.raise(transaction, userId);
    await this.endImpersonationsOf(transaction, userId);
    return this.revoke(transaction, END, 'user_id = $1 AND id::text IS DISTINCT FROM $2', [userId, exceptId]);
  }

  /**
   * Ends the sessions that a credential opened. A session of release 0.1.0 did not record that, and is matched by its
   * `amr`.
   */
  endOpenedBy(
    transaction: Transaction,
    userId: string,
    credential: { key: string; amr: string },
    exceptId?: string | null,
  ): Promise<number> {
    return this.revoke(
      transaction,
      END,
      'user_id = $1 AND id::text IS DISTINCT FROM $2 AND coalesce($3 = ANY (opened_by), $4 = ANY (amr))',
      [userId, exceptId, credential.key, credential.amr],
    );
  }

  /** Ends the next batch of anyone's sessions. Returns the id to go on after, if there may be more. */
  async endBatch(
    transaction: Transaction,
    afterId: string | undefined,
  ): Promise<{ count: number; lastId?: string }> {
    const ids = await this.idsWhere(transaction, `$1::uuid IS NULL OR id > $1 ORDER BY id LIMIT ${BATCH}`, [
      afterId,
    ]);
    return { count: await this.revokeBatch(transaction, END, ids), lastId: ids[BATCH - 1] };
  }

  /** Ends sessions that ran out before `time`, as a logout would. */
  endExpired(transaction: Transaction, time: Date): Promise<number> {
    return this.revoke(
      transaction,
      END,
      `expires_at <= $1 AND access_expires_at <= $1 LIMIT ${BATCH} FOR UPDATE SKIP LOCKED`,
      [time],
    );
  }

  /** Kills access tokens and keeps the sessions, so that the next refresh carries new values. */
  async killAccessTokens(transaction: Transaction, userId: string, onlySessionId?: string): Promise<void> {
    if (onlySessionId === undefined) await this.endImpersonationsOf(transaction, userId);
    await this.revoke(transaction, NEXT_EPOCH, 'user_id = $1 AND ($2::uuid IS NULL OR id = $2)', [
      userId,
      onlySessionId,
    ]);
  }

  private async revoke(
    transaction: Transaction,
    statement: string,
    condition: string,
    parameters: unknown[],
  ): Promise<number> {
    const ids = await this.idsWhere(transaction, condition, parameters);
    let count = 0;
    for (let start = 0; start < ids.length; start += BATCH)
      count += await this.revokeBatch(transaction, statement, ids.slice(start, start + BATCH));
    return count;
  }

  /** The impersonations that the sessions began go second, because the first statement waits for one that is being made. */
  private async revokeBatch(transaction: Transaction, statement: string, ids: string[]): Promise<number> {
    const count = await this.revocations.revoke(transaction, statement, [ids]);
    await this.revocations.revoke(transaction, endImpersonations('actor_session_id = ANY ($1)'), [ids]);
    return count;
  }

  private async endImpersonationsOf(transaction: Transaction, userId: string): Promise<void> {
    await this.revocations.revoke(transaction, endImpersonations('user_id = $1'), [userId]);
  }

  private async idsWhere(
    transaction: Transaction,
    condition: string,
    parameters: unknown[],
  ): Promise<string[]> {
    const rows = await transaction.rows<{ id: string }>(
      `SELECT id FROM latchkey.sessions WHERE ${condition}`,
      parameters,
    );
    return rows.map(({ id }) => id);
  }
}
