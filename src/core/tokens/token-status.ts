import { AuthError } from '../../platform/errors/auth-error.js';
import { quote } from '../../platform/text/text.js';
import type { VerificationKey } from '../keys/verification-key.js';
import { CutoffsService } from '../revocations/cutoffs.service.js';
import type { RevocationSource } from '../revocations/revoked-sessions.js';
import type { Validity } from './claims.js';
import type { Principal } from './principal.js';

/** What is needed to tell, at any later time, whether a verified token is still valid. */
export interface TokenStatus extends Validity {
  /** The id under which the token is revoked: that of its session, or of its API key. */
  sessionId: string | null;
  /** The token is dead once its session has moved on to a later epoch. */
  epoch: number;
  /** Whether the principal is one of our users, which another issuer's never is. */
  isLocal: boolean;
  /** The token's own roles, without those that a hook adds for one request. */
  roles: readonly string[];
  isApiKey: boolean;
  isImpersonation?: boolean;
  /** The key that signed the token. An API key has none. */
  key?: VerificationKey;
  kid?: string;
  /** Absent for an issuer whose revocations we do not follow. */
  revocations?: RevocationSource;
  /** Set for another issuer's token of one of our users, which dies when that user is shut out. */
  shared?: { userId: string; issuedAt: number; cutoffs: CutoffsService };
}

// The status is kept beside the principal, so that the principal stays plain data for the host.
const statuses = new WeakMap<object, TokenStatus>();

export function attachStatus(principal: Principal, status: TokenStatus): Principal {
  statuses.set(principal, status);
  return principal;
}

/** Returns undefined for anything but a principal that we have verified, and so for a copy of one too. */
export function statusOf(principal: object): TokenStatus | undefined {
  return statuses.get(principal);
}

/** Whether the token is that of a user's own session here: no API key, no impersonation, and no other issuer's. */
export function isOwnSession({ isLocal, isApiKey, isImpersonation }: TokenStatus): boolean {
  return isLocal && !isApiKey && !isImpersonation;
}

export function revokedKeyError({ key, kid, revocations }: TokenStatus): AuthError | undefined {
  const isRevoked = key?.isRevoked === true || (kid !== undefined && revocations?.revokedKids?.has(kid));
  return isRevoked
    ? new AuthError('token_revoked', { reason: `its key ${quote(key?.kid)} was revoked` })
    : undefined;
}

export function revokedSessionError({
  sessionId,
  epoch,
  isApiKey,
  revocations,
  shared,
}: TokenStatus): AuthError | undefined {
  if (shared?.cutoffs.kills(shared.userId, shared.issuedAt))
    return new AuthError('token_revoked', {
      reason: 'its user is shut out here, or was signed out everywhere since it was issued',
    });
  if (sessionId === null || !revocations || epoch >= revocations.sessions.minEpochOf(sessionId))
    return undefined;
  return new AuthError('token_revoked', {
    reason: `${isApiKey ? 'its API key was revoked' : 'its session has ended'}, or the user's roles, claims or name have changed`,
  });
}
