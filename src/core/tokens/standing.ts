import { AuthError } from '../../platform/errors/auth-error.js';
import { quote } from '../../platform/text/text.js';
import type { VerificationKey } from '../keys/verification-key.js';
import { markOf } from '../sessions/epoch-table.js';
import type { RevocationSource } from '../sessions/revoked-sessions.js';
import type { Validity } from './claims.js';
import { Given } from './given.js';
import type { Principal } from './principal.js';

/** What it takes to tell, at any later time, whether a verified token still counts. */
export interface Standing extends Validity {
  /** What it is revoked by: its session's id, or its API key's. */
  sessionId: string | null;
  /** Kept by `sessionMarkOf`. */
  sessionMark?: number;
  epoch: number;
  isApiKey: boolean;
  /** What has signed it. */
  key?: VerificationKey;
  kid?: string;
  revocations?: RevocationSource;
}

class Carrier extends Given {
  readonly #standing?: Standing;

  constructor(principal: Principal, standing?: Standing) {
    super(principal);
    this.#standing = standing;
  }

  static standingOf(principal: Principal): Standing | undefined {
    return #standing in principal ? principal.#standing : undefined;
  }
}

/** Lets a principal carry it unseen. Call it before the principal is frozen. */
export function withStanding(principal: Principal, standing: Standing | undefined): Principal {
  return new Carrier(principal, standing) as unknown as Principal;
}

export function standingOf(principal: Principal): Standing | undefined {
  return Carrier.standingOf(principal);
}

export function keyRefusal({ key, kid, revocations }: Standing): AuthError | undefined {
  const isRevoked = key?.isRevoked === true || (kid !== undefined && revocations?.revokedKids?.has(kid));
  return isRevoked
    ? new AuthError('token_revoked', { reason: `its key ${quote(key?.kid)} was revoked` })
    : undefined;
}

export function sessionMarkOf(standing: Standing): number {
  return (standing.sessionMark ??= standing.sessionId === null ? 0 : markOf(standing.sessionId));
}

export function sessionRefusal(standing: Standing): AuthError | undefined {
  const { sessionId, epoch, isApiKey, revocations } = standing;
  if (sessionId === null || !revocations?.sessions.mayHold(sessionMarkOf(standing))) return undefined;
  if (epoch >= revocations.sessions.minEpochOf(sessionId)) return undefined;
  return new AuthError('token_revoked', {
    reason: `${isApiKey ? 'its API key was revoked' : 'its session has ended'}, or the user's roles, claims or name have changed`,
  });
}
