import { Injectable } from '@nestjs/common';
import { applyLostRevocations, ENDED } from '../../core/revocations/revocation.repository.js';
import { RevocationsService } from '../../core/revocations/revocations.service.js';
import type { UserEntity } from '../../core/users/user.entity.js';
import type { Identity } from '../../core/users/user-rules.js';
import type { Queryable, Transaction } from '../../platform/database/database.js';
import { UUID } from '../../platform/text/text.js';
import { ApiKeyEntity } from './api-key.entity.js';

/** A key with what it takes from its owner, as of one moment. */
export type KeyWithOwner = Pick<
  ApiKeyEntity,
  'id' | 'hash' | 'roles' | 'scopes' | 'givenWithMfa' | 'epoch' | 'expiresAt'
> &
  Pick<UserEntity, 'externalLogin' | 'credentialsCheckedAt'> & {
    owner: Identity & Pick<UserEntity, 'roles' | 'claims' | 'disabled'>;
  };

const removal = (condition: string): string =>
  `DELETE FROM latchkey.api_keys WHERE ${condition} RETURNING id, ${ENDED} AS min_epoch, access_expires_at`;
const nextEpoch = (condition: string): string =>
  `UPDATE latchkey.api_keys SET epoch = epoch + 1 WHERE ${condition} RETURNING id, epoch AS min_epoch, access_expires_at`;

// Small enough that no statement comes near the database's time limit.
const BATCH = 5000;

/** Keys are revoked as sessions are, under their own ids, so replicas and followers need nothing new. The owner is locked first. */
@Injectable()
export class ApiKeysRepository {
  constructor(private readonly revocations: RevocationsService) {
    revocations.onRestore((transaction, lost) => applyLostRevocations(transaction, 'api_keys', lost));
  }

  /** Lists a user's keys, or everyone's. */
  of(database: Queryable, userId?: string): Promise<ApiKeyEntity[]> {
    return database
      .repository(ApiKeyEntity)
      .find({ where: userId === undefined ? {} : { userId }, order: { createdAt: 'ASC', id: 'ASC' } });
  }

  async find(database: Queryable, id: string): Promise<ApiKeyEntity | null> {
    return UUID.test(id) ? database.repository(ApiKeyEntity).findOneBy({ id }) : null;
  }

  async withOwner(database: Queryable, id: string): Promise<KeyWithOwner | undefined> {
    const [key] = await database.rows<KeyWithOwner>(
      `SELECT k.id, hash, k.roles, scopes, given_with_mfa AS "givenWithMfa", epoch, expires_at AS "expiresAt",
         external_login AS "externalLogin", credentials_checked_at AS "credentialsCheckedAt",
         json_build_object('id', u.id, 'username', username, 'email', email, 'emailVerified', email_verified, 'emailSource', email_source,
           'externalLogin', external_login, 'roles', u.roles, 'claims', claims, 'disabled', disabled) AS owner
       FROM latchkey.api_keys k JOIN latchkey.users u ON u.id = user_id WHERE k.id = $1`,
      [id],
    );
    return key;
  }

  async remove(transaction: Transaction, ids: string[]): Promise<void> {
    await this.revocations.revoke(transaction, removal('id = ANY ($1)'), [ids]);
  }

  async removeAll(transaction: Transaction, userId: string): Promise<void> {
    await this.revocations.revoke(transaction, removal('user_id = $1'), [userId]);
  }

  async outdate(transaction: Transaction, userId: string): Promise<void> {
    await this.revocations.revoke(transaction, nextEpoch('user_id = $1'), [userId]);
  }

  /** Kills the JWTs of the next batch of anyone's keys. Returns the id to go on after, if there may be more. */
  async outdateBatch(transaction: Transaction, afterId: string | undefined): Promise<string | undefined> {
    const keys = await transaction.rows<{ id: string }>(
      `SELECT id FROM latchkey.api_keys WHERE access_expires_at IS NOT NULL AND ($1::uuid IS NULL OR id > $1) ORDER BY id LIMIT ${BATCH}`,
      [afterId],
    );
    await this.revocations.revoke(transaction, nextEpoch('id = ANY ($1)'), [keys.map(({ id }) => id)]);
    return keys[BATCH - 1]?.id;
  }

  /** Returns the epoch for the token, since `outdateBatch` raises it without the owner's lock. */
  async noteToken(transaction: Transaction, id: string, expiresAt: Date): Promise<number> {
    const [key] = await transaction.rows<{ epoch: number }>(
      'UPDATE latchkey.api_keys SET access_expires_at = greatest(access_expires_at, $2) WHERE id = $1 RETURNING epoch',
      [id, expiresAt],
    );
    return key?.epoch ?? 0;
  }

  /** Passes over locked rows, so that it can hold up no revocation by a deadlock. */
  async noteUses(database: Queryable, uses: [id: string, time: number][]): Promise<void> {
    await database.rows(
      `UPDATE latchkey.api_keys k SET last_used_at = greatest(last_used_at, used.time)
       FROM unnest($1::uuid[], $2::timestamptz[]) AS used (id, time)
       WHERE k.id = used.id AND k.id IN (SELECT id FROM latchkey.api_keys WHERE id = ANY ($1) FOR NO KEY UPDATE SKIP LOCKED)`,
      [uses.map(([id]) => id), uses.map(([, time]) => new Date(time))],
    );
  }
}
