import { deepFreeze } from '../../platform/runtime/deep-freeze.js';
import {
  apiKeyOf,
  earliestIssueOf,
  epochOf,
  impersonatorOf,
  subjectOf,
  usernameOf,
  validityOf,
} from './claims.js';
import type { IssuerKey } from './issuers.service.js';
import type { Claims, Principal } from './principal.js';
import { attachStatus, type TokenStatus } from './token-status.js';

/** A token or API key that is known to be genuine. */
export interface VerifiedToken {
  principal: Principal;
  status: TokenStatus;
}

/** Builds the principal from a payload whose signature has been checked. */
export function toVerifiedToken(payload: Claims, { issuer, key, kid }: IssuerKey): VerifiedToken {
  const { notBefore, expiresAt } = validityOf(payload, issuer.clockSkew);
  const subject = subjectOf(payload, issuer.isOwn, issuer.idClaim);
  const sessionId = typeof payload.sid === 'string' ? payload.sid : null;
  const apiKey = apiKeyOf(payload);
  const roles = issuer.rolesIn(payload);
  const status: TokenStatus = {
    sessionId,
    epoch: epochOf(payload),
    isLocal: issuer.isOwn,
    roles,
    isApiKey: apiKey !== undefined,
    isImpersonation: impersonatorOf(payload) !== undefined,
    key,
    kid,
    revocations: issuer.revocations,
    shared: issuer.cutoffs && {
      userId: subject,
      issuedAt: earliestIssueOf(payload, issuer.clockSkew),
      cutoffs: issuer.cutoffs,
    },
    notBefore,
    expiresAt,
  };
  const principal: Principal = {
    id: issuer.hasBareIds ? subject : `${issuer.issuer ?? ''}#${subject}`,
    username: usernameOf(payload, issuer.usernameClaim),
    emailVerified: payload.email_verified === true,
    roles,
    sessionId: apiKey ? null : sessionId,
    issuer: issuer.issuer,
    claims: payload,
    ...(apiKey && { apiKey }),
  };
  return { principal: attachStatus(deepFreeze(principal), status), status };
}
