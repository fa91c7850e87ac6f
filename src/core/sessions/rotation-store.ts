import type { Queryable } from '../../platform/database/database.js';
import { SECOND } from '../../platform/runtime/clock.js';
import { sha256 } from '../../platform/text/digest.js';
import type { Actor } from '../audit/audit-log.js';
import type { Settings } from '../settings/settings.js';
import type { UserEntity } from '../users/user.entity.js';
import type { User } from '../users/user.js';
import type { RefreshToken } from './refresh-tokens.js';
import type { SessionEntity } from './session.entity.js';

/** What a token and a grant are made from. */
export interface Rotated {
  session: Pick<SessionEntity, 'id' | 'epoch' | 'amr' | 'authenticatedAt' | 'createdAt'>;
  user: Pick<UserEntity, keyof User | 'claims' | 'disabled'>;
}

export interface Rotation {
  token: RefreshToken;
  retries: string[];
  accessExpiresAt: Date;
  actor: Actor;
}

export const MAX_GENERATIONS_IN_GRACE = 256;

// Not a prepared statement: some poolers refuse those, and a plan made while the tables were small would outlast an import.
// It waits for no session that someone has locked, which would hold up the others and could deadlock.
// It takes no lock on the user, whose row it reads as of its start. Whatever changes what a token says also raises
// the epoch: if that has happened since, the subquery no longer matches, and if it happens later, it kills this token.
const ROTATE = `
  UPDATE latchkey.sessions s SET
    generation = s.generation + 1, retries = r.retries, ip = r.ip, user_agent = r.agent, last_used_at = $3,
    spent_at = ARRAY(SELECT t FROM unnest(spent_at) t WHERE greatest(0, $4 - t) < $5) || $4::float8,
    expires_at = least($6, created_at + $7), access_expires_at = greatest(access_expires_at, r.until)
  FROM json_to_recordset($2) r (place int, id uuid, hash text, generation int8, retries text[], ip text, agent text, until timestamptz)
  WHERE s.id = ANY (ARRAY(SELECT id FROM latchkey.sessions WHERE id = ANY ($1::uuid[]) FOR NO KEY UPDATE SKIP LOCKED))
    AND s.id = r.id AND secret_hash = decode(r.hash, 'hex') AND s.generation = r.generation
    AND expires_at > $3 AND created_at + $7::interval >= r.until AND cardinality(spent_at) < ${MAX_GENERATIONS_IN_GRACE}
    AND epoch = (SELECT epoch FROM latchkey.sessions WHERE id = r.id)
  RETURNING r.place, s.id, epoch, amr, authenticated_at AS "authenticatedAt", created_at AS "createdAt", (
    SELECT json_build_object('id', id, 'username', username, 'email', email, 'emailVerified', email_verified, 'roles', roles,
      'claims', claims, 'profile', profile, 'disabled', disabled, 'createdAt', floor(extract(epoch FROM created_at) * 1000))
    FROM latchkey.users WHERE id = user_id) AS user`;

type Row = Rotated['session'] & Pick<Rotated, 'user'> & { place: number };

/**
 * The common case of `Sessions.rotate`, for many in one statement: the current token of a session that is not near
 * its end. Anything else is left untouched, and so is the second of two rotations of one session.
 */
export async function rotateCurrent(
  database: Queryable,
  rotations: Rotation[],
  now: number,
  { refreshGrace, refreshTokenTtl, sessionMaxAge }: Settings,
): Promise<(Rotated | undefined)[]> {
  const records = rotations.map(({ token, retries, accessExpiresAt, actor }, place) => ({
    place,
    id: token.sessionId,
    hash: sha256(token.secret).toString('hex'),
    generation: token.generation,
    retries,
    ip: actor.ip,
    agent: actor.userAgent,
    until: accessExpiresAt,
  }));
  const rows = await database.rows<Row>(ROTATE, [
    records.map(({ id }) => id),
    JSON.stringify(records),
    new Date(now),
    now,
    refreshGrace,
    new Date(now + refreshTokenTtl),
    `${sessionMaxAge / SECOND} seconds`,
  ]);
  const rotated: (Rotated | undefined)[] = [];
  for (const row of rows)
    rotated[row.place] = { session: row, user: { ...row.user, createdAt: new Date(row.user.createdAt) } };
  return rotated;
}
