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

interface Rotation {
  token: RefreshToken;
  retries: string[];
  now: number;
  accessExpiresAt: Date;
  actor: Actor;
}

export const MAX_GENERATIONS_IN_GRACE = 256;

// It takes no lock on the user, whose row it reads as of its start. Whatever changes what a token says also raises
// the epoch: if that has happened since, the subquery no longer matches, and if it happens later, it kills this token.
const ROTATE = `
  UPDATE latchkey.sessions SET
    generation = generation + 1, retries = $4, ip = $5, user_agent = $6, last_used_at = $7,
    spent_at = ARRAY(SELECT t FROM unnest(spent_at) t WHERE greatest(0, $8 - t) < $9) || $8::float8,
    expires_at = least($10, created_at + $11), access_expires_at = greatest(access_expires_at, $12)
  WHERE id = $1 AND secret_hash = $2 AND generation = $3 AND expires_at > $7 AND created_at + $11::interval >= $12
    AND cardinality(spent_at) < ${MAX_GENERATIONS_IN_GRACE} AND epoch = (SELECT epoch FROM latchkey.sessions WHERE id = $1)
  RETURNING id, epoch, amr, authenticated_at AS "authenticatedAt", created_at AS "createdAt", (
    SELECT json_build_object('id', id, 'username', username, 'email', email, 'emailVerified', email_verified, 'roles', roles,
      'claims', claims, 'profile', profile, 'disabled', disabled, 'createdAt', floor(extract(epoch FROM created_at) * 1000))
    FROM latchkey.users WHERE id = user_id) AS user`;

/** The common case of `Sessions.rotate`, in one statement: the current token of a session that is not near its end. Anything else is left untouched. */
export async function rotateCurrent(
  database: Queryable,
  { token, retries, now, accessExpiresAt, actor }: Rotation,
  { refreshGrace, refreshTokenTtl, sessionMaxAge }: Settings,
): Promise<Rotated | undefined> {
  const [row] = await database.rows<Rotated['session'] & Pick<Rotated, 'user'>>(ROTATE, [
    token.sessionId,
    sha256(token.secret),
    token.generation,
    retries,
    actor.ip,
    actor.userAgent,
    new Date(now),
    now,
    refreshGrace,
    new Date(now + refreshTokenTtl),
    `${sessionMaxAge / SECOND} seconds`,
    accessExpiresAt,
  ]);
  return row && { session: row, user: { ...row.user, createdAt: new Date(row.user.createdAt) } };
}
