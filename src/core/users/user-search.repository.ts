import type { Database, Queryable } from '../../platform/database/database.js';
import { invalidField } from '../../platform/errors/auth-error.js';
import { plainTextProblem } from '../../platform/http/validators.js';
import { tryParseJson } from '../../platform/text/text.js';
import { addressKey, ADMIN_ROLE, nameKey } from './fields.js';

export interface Page<T> {
  items: T[];
  nextCursor: string | null;
}

/** Which branch of the search a row came from, and its key there. */
type Position = [branch: number, key: string];

interface Walked {
  key: string;
  id: string;
  isRepeat: boolean;
  isLast: boolean;
}

const starts = (column: string, prefix: string): string =>
  `(${column} >= ${prefix} AND ${column} < ${prefix} || '\u{10FFFF}')`;
const [BY_NAME, BY_EMAIL] = [starts('username_key', '$1'), starts('email_key', '$2')];

// Where names and emails start alike, a branch is all repeats. A page then ends early rather than walk them all.
const MAX_WALK = 2000;

// Each branch walks one index in order, and leaves out what an earlier branch has.
// `types` gives a type to the parameters that a branch does not use, as PostgreSQL demands.
const BRANCHES = [
  { column: 'username_key', where: BY_NAME, isRepeat: 'false' },
  { column: 'email_key', where: `$1 <> '' AND ${BY_EMAIL}`, isRepeat: BY_NAME },
  { column: 'id', where: 'id = $3', isRepeat: `${BY_NAME} OR ${BY_EMAIL}` },
  { column: 'id', where: `$1 = '' AND username_key IS NULL`, isRepeat: 'false' },
].map(
  ({ column, where, isRepeat }) => `
    WITH types AS (SELECT $1::text, $2::text, $3::text)
    SELECT * FROM (
      SELECT ${column} AS key, id, (${isRepeat}) IS TRUE AS "isRepeat", row_number() OVER (ORDER BY ${column}) = ${MAX_WALK} AS "isLast"
      FROM latchkey.users WHERE ${where} AND ${column} > $4 ORDER BY ${column} LIMIT ${MAX_WALK}
    ) walked WHERE "isLast" OR NOT "isRepeat" LIMIT $5`,
);

/** The ids of the users whose name or email starts with `query`, or whose id it is. */
export async function searchUsers(
  database: Database,
  query: string,
  cursor: string | undefined,
  limit: number,
): Promise<Page<string>> {
  const { ids, next } = await walk(
    database,
    query,
    cursor === undefined ? [0, ''] : readCursor(cursor),
    limit,
  );

  return {
    items: ids,
    nextCursor: next ? Buffer.from(JSON.stringify(next)).toString('base64url') : null,
  };
}

async function walk(
  database: Database,
  query: string,
  start: Position,
  limit: number,
): Promise<{ ids: string[]; next?: Position }> {
  const ids: string[] = [];
  let next = start;
  for (const [branch, sql] of BRANCHES.entries()) {
    if (branch < start[0]) continue;
    const parameters = [
      nameKey(query),
      addressKey(query),
      query,
      branch === start[0] ? start[1] : '',
      limit + 1 - ids.length,
    ];
    for (const { key, id, isRepeat, isLast } of await database.rows<Walked>(sql, parameters)) {
      if (ids.length === limit) return { ids, next };
      if (!isRepeat) ids.push(id);
      next = [branch, key];
      if (isLast) return { ids, next };
    }
  }
  return { ids };
}

function readCursor(cursor: string): Position {
  const position = tryParseJson(Buffer.from(cursor, 'base64url').toString());
  const [branch, key] = Array.isArray(position) ? (position as unknown[]) : [];
  if (
    typeof branch === 'number' &&
    branch in BRANCHES &&
    typeof key === 'string' &&
    !plainTextProblem(key, 1024)
  )
    return [branch, key];
  throw invalidField('cursor', 'must be the nextCursor of an earlier page');
}

/** The ids of the other enabled admins, those with a password first. */
export async function otherAdminIds(database: Queryable, userId: string): Promise<string[]> {
  const rows = await database.rows<{ id: string }>(
    `SELECT id FROM latchkey.users WHERE '${ADMIN_ROLE}' = ANY (roles) AND NOT disabled AND id <> $1 ORDER BY password_hash IS NULL`,
    [userId],
  );
  return rows.map(({ id }) => id);
}
