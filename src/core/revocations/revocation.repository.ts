import type { Transaction } from '../../platform/database/database.js';
import { MAX_EPOCH } from './epoch-table.js';
import type { RevocationEntity } from './revocation.entity.js';
import { IS_UNSEEN } from './unseen.repository.js';

/** The epoch of a session that has ended: no token reaches it. */
export const ENDED = MAX_EPOCH;

export type Revocation = [sessionId: string, minEpoch: number, expiresAt: number, txid: number];

export const UNSEEN_REVOCATIONS = `
  SELECT json_build_array(session_id, min_epoch, extract(epoch FROM expires_at) * 1000, txid::text::bigint) AS entry
  FROM latchkey.revocations WHERE ${IS_UNSEEN}`;

/** `statement` returns `id`, `min_epoch` and `access_expires_at`. Each revocation is kept until then, and at least until `keepUntil`. */
export function addRevocations(
  transaction: Transaction,
  statement: string,
  parameters: unknown[],
  keepUntil: Date,
): Promise<Omit<RevocationEntity, 'txid'>[]> {
  return transaction.rows(
    `WITH changed AS (${statement})
     INSERT INTO latchkey.revocations (session_id, min_epoch, expires_at) SELECT id, min_epoch, greatest(access_expires_at, $${parameters.length + 1}) FROM changed
     ON CONFLICT DO NOTHING
     RETURNING session_id AS "sessionId", min_epoch AS "minEpoch", expires_at AS "expiresAt"`,
    [...parameters, keepUntil],
  );
}

export type LostRevocations = [ids: string[], minEpochs: number[]];

const LOST = 'unnest($1::uuid[], $2::int[]) AS lost (id, min_epoch)';

/** The statement by which `addRevocations` takes `LostRevocations`. */
export const SELECT_LOST = `SELECT id, min_epoch, NULL::timestamptz AS access_expires_at FROM ${LOST}`;

/** Deletes the rows that had ended, and raises the epoch of the others. `table` has the columns `id` and `epoch`. */
export async function applyLostRevocations(
  transaction: Transaction,
  table: string,
  lost: LostRevocations,
): Promise<void> {
  await transaction.rows(
    `DELETE FROM latchkey.${table} t USING ${LOST} WHERE t.id = lost.id AND min_epoch = ${ENDED}`,
    lost,
  );
  await transaction.rows(
    `UPDATE latchkey.${table} t SET epoch = min_epoch FROM ${LOST} WHERE t.id = lost.id AND epoch < min_epoch`,
    lost,
  );
}
