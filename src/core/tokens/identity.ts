import type { VerificationKey } from '../keys/verification-key.js';
import type { Claims } from '../users/user.js';
import { apiKeyOf, epochOf, subjectOf, usernameOf, validityOf } from './claims.js';
import type { Principal } from './principal.js';
import type { Prover } from './signature-check.js';
import { withStanding, type Standing } from './standing.js';

export interface Identity {
  principal: Principal;
  /** Whether the principal is one of our users, which another issuer's never is. */
  isLocal: boolean;
}

export interface Verified extends Identity {
  standing: Standing & { key: VerificationKey };
  isSealed: boolean;
}

export function deepFreeze<T extends object>(root: T): T {
  // No recursion: a token can nest a thousand levels.
  const pending: object[] = [root];
  for (let object = pending.pop(); object; object = pending.pop()) {
    if (Array.isArray(object)) {
      for (const value of object as unknown[]) if (typeof value === 'object' && value) pending.push(value);
    } else {
      for (const name in object) {
        const value = (object as Record<string, unknown>)[name];
        if (typeof value === 'object' && value && Object.hasOwn(object, name)) pending.push(value);
      }
    }
    Object.freeze(object);
  }
  return root;
}

/** Makes the principal fit for a host's code. */
export function seal(verified: Verified): Verified {
  if (!verified.isSealed) deepFreeze(withStanding(verified.principal, verified.standing));
  verified.isSealed = true;
  return verified;
}

/** For the payload of a token that `prover` has signed. */
export function identityOf(payload: Claims, { issuer, key, kid }: Prover): Verified {
  const { notBefore, expiresAt } = validityOf(payload, issuer.clockSkew);
  const subject = subjectOf(payload, issuer.isOwn);
  const sessionId = typeof payload.sid === 'string' ? payload.sid : null;
  const apiKey = apiKeyOf(payload);
  const standing = {
    sessionId,
    sessionMark: undefined,
    epoch: epochOf(payload),
    isApiKey: apiKey !== undefined,
    key,
    kid,
    revocations: issuer.revocations,
    notBefore,
    expiresAt,
  };
  const principal: Principal = {
    id: issuer.hasBareIds ? subject : `${issuer.issuer ?? ''}#${subject}`,
    username: usernameOf(payload, issuer.usernameClaim),
    roles: issuer.rolesIn(payload),
    sessionId,
    issuer: issuer.issuer,
    claims: payload,
  };
  if (apiKey) Object.assign(principal, { sessionId: null, apiKey });
  return { principal, isLocal: issuer.isOwn, standing, isSealed: false };
}
