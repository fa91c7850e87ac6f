import type { VerificationKey } from '../keys/verification-key.js';
import type { Claims } from '../users/user.js';
import { apiKeyOf, subjectOf, usernameOf, validityOf } from './claims.js';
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
}

export function deepFreeze<T extends object>(root: T): T {
  // No recursion: a token can nest thousands of levels.
  const pending = [root as Record<string, unknown>];
  for (let object = pending.pop(); object; object = pending.pop()) {
    for (const value of Array.isArray(object) ? (object as unknown[]) : Object.values(object))
      if (typeof value === 'object' && value !== null) pending.push(value as Record<string, unknown>);
    Object.freeze(object);
  }
  return root;
}

/** For the payload of a token that `prover` has signed. */
export function identityOf(payload: Claims, { issuer, key, kid }: Prover): Verified {
  const { notBefore, expiresAt } = validityOf(payload, issuer.clockSkew);
  const subject = subjectOf(payload, issuer.isOwn);
  const sessionId = typeof payload.sid === 'string' ? payload.sid : null;
  const epoch = Number(/^(\d{1,9})\./.exec(typeof payload.jti === 'string' ? payload.jti : '')?.[1] ?? 0);
  const apiKey = apiKeyOf(payload);
  const standing = {
    sessionId,
    epoch,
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
  return { principal: deepFreeze(withStanding(principal, standing)), isLocal: issuer.isOwn, standing };
}
