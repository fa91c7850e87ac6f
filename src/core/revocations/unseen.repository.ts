import { Database, Transaction } from '../../platform/database/database.js';
import { SERVER_STATE, type ServerState } from '../../platform/database/server-state.js';

/** Which transactions the last read could see: all below `next`, except the `running` ones. */
export interface Snapshot {
  next: string;
  running: string[];
}

export const NOTHING_SEEN: Snapshot = { next: '0', running: [] };

// Selecting by id or time would miss a row whose transaction began early and committed late. The
// snapshot says exactly which transactions were still open, so the next read asks for those again.
export const IS_UNSEEN = '(txid >= $1::xid8 OR txid = ANY ($2::xid8[]))';

const PAGE = 10_000;

/** `sql` selects a JSON value named `entry` from the rows for which `IS_UNSEEN` holds. */
interface Reader<Entry> {
  sql: string;
  take(entry: Entry): void;
  isNewServer(server: ServerState): boolean;
}

/**
 * Hands over the entries that `since` could not see, and returns the snapshot to ask with next time. It returns
 * undefined if `since` means nothing on this server, because `isNewServer` says so or transaction ids have gone back.
 */
export async function readUnseen<Entry>(
  database: Database,
  since: Snapshot,
  reader: Reader<Entry>,
): Promise<Snapshot | undefined> {
  const parameters = [since.next, since.running];
  const [result] = await database.rows<Snapshot & { server: ServerState; entries: Entry[] }>(
    `SELECT ${SERVER_STATE} AS server, pg_snapshot_xmax(s)::text AS next, ARRAY(SELECT pg_snapshot_xip(s)::text) AS running,
       (SELECT coalesce(json_agg(entry), '[]') FROM (${reader.sql} LIMIT ${PAGE}) page) AS entries
     FROM pg_current_snapshot() s`,
    parameters,
  );
  if (!result) return since;
  const { server, entries, ...seen } = result;
  if (reader.isNewServer(server) || BigInt(seen.next) < BigInt(since.next)) return undefined;
  for (const entry of entries) reader.take(entry);
  if (entries.length === PAGE)
    await database.transaction((transaction) => readPages(transaction, parameters, reader));
  return seen;
}

/** Reads through a cursor, because one statement for very many rows would run into the time limit. */
async function readPages<Entry>(
  transaction: Transaction,
  parameters: unknown[],
  reader: Reader<Entry>,
): Promise<void> {
  await transaction.rows(`DECLARE unseen NO SCROLL CURSOR FOR ${reader.sql}`, parameters);
  for (let count = PAGE; count === PAGE;) {
    const rows = await transaction.rows<{ entry: Entry }>(`FETCH ${PAGE} FROM unseen`);
    for (const { entry } of rows) reader.take(entry);
    count = rows.length;
  }
}
