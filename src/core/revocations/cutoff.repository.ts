import { Transaction } from '../../platform/database/database.js';
import { IS_UNSEEN } from './unseen.repository.js';

export type Cutoff = [userId: string, cutAt: number, isBarred: boolean];

const ENTRY = 'json_build_array(user_id, extract(epoch FROM cut_at) * 1000, is_barred) AS entry';

// A row from another cluster's dump may have a transaction id that lies ahead, and would be read at every poll.
export const UNSEEN_CUTOFFS = `
  SELECT ${ENTRY} FROM latchkey.cutoffs
  WHERE ${IS_UNSEEN} AND (txid < pg_snapshot_xmax(pg_current_snapshot()) OR $1::xid8 = '0')`;

export const ONE_USER = 'SELECT $2::text, $3::boolean';

/** Sets the users' cutoffs to `time`, and bars them or not as their rows stand now. A deleted user stays barred. The statement `users` gives each id, and whether that user has just been deleted. */
export async function raiseCutoffs(
  transaction: Transaction,
  time: Date,
  users: string,
  parameters: unknown[] = [],
): Promise<Cutoff[]> {
  const rows = await transaction.rows<{ entry: Cutoff }>(
    `INSERT INTO latchkey.cutoffs AS c (user_id, cut_at, is_barred)
     SELECT given.id, $1, coalesce(u.disabled OR u.locked_down, is_deleted)
     FROM (${users}) given (id, is_deleted) LEFT JOIN latchkey.users u ON u.id = given.id
     ON CONFLICT (user_id) DO UPDATE SET cut_at = greatest(excluded.cut_at, c.cut_at + interval '1 millisecond'), txid = DEFAULT,
       is_barred = excluded.is_barred OR (c.is_barred AND NOT EXISTS (SELECT FROM latchkey.users WHERE id = c.user_id))
     RETURNING ${ENTRY}`,
    [time, ...parameters],
  );
  return rows.map(({ entry }) => entry);
}
