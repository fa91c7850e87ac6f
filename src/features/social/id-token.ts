import type { KeyObject } from 'node:crypto';
import { isHmac, type VerifyAlgorithm } from '../../core/keys/algorithms.js';
import { secretKey } from '../../core/keys/key-material.js';
import type { RemoteKeySet } from '../../core/keys/remote-key-set.js';
import { CLOCK_MARGIN } from '../../core/revocations/revoked-sessions.js';
import { checkAudience, checkValidity, maySign, subjectOf, validityOf } from '../../core/tokens/claims.js';
import { type DecodedJwt, decodeJwt, invalidToken } from '../../core/tokens/jwt.js';
import type { Claims } from '../../core/tokens/principal.js';
import { isSignedBy } from '../../core/tokens/signature.js';
import { hasCode } from '../../platform/errors/auth-error.js';
import { describe } from '../../platform/errors/describe.js';
import { MINUTE } from '../../platform/runtime/clock.js';
import { sha256 } from '../../platform/text/digest.js';
import { quote } from '../../platform/text/text.js';
import { refusedByProvider, type SingleUse } from './provider.js';

const CLOCK_SKEW = MINUTE;
const LATEST_EXPIRY = Date.UTC(9999, 0);

/** Where a provider departs from the standard. */
export interface Quirks {
  otherIssuerSpelling?: string;
  /** Its metadata names an issuer other than the URL it is found at, with `{tenantid}` for a token's `tid`. */
  hasTenants?: boolean;
  /** Whether its `email_verified` means that the address is this person's today. */
  vouchesFor?(claims: Claims): boolean;
  /** It issues tokens for us to other clients of our own project, and to no stranger's. */
  hasSiblingClients?: boolean;
}

interface Expectations {
  issuer: string;
  keys: RemoteKeySet;
  algorithms?: VerifyAlgorithm[];
  clientSecret: string;
  clients: string[];
  quirks?: Quirks;
  nonce?: string;
  now: number;
}

/** Returns the claims of a valid ID token, or throws `social_failed`. */
export async function verifyIdToken(token: string, expectations: Expectations): Promise<Claims> {
  const { issuer: expected, clients, quirks, nonce, now } = expectations;
  try {
    const jwt = decodeJwt(token);
    const { iss, tid, aud, azp, events } = jwt.payload;
    const forTenant = (issuer: string): string =>
      quirks?.hasTenants && typeof tid === 'string' && /^[0-9a-f-]{36}$/.test(tid)
        ? issuer.replace(/\{tenantid\}/i, tid)
        : issuer;
    if (
      typeof iss !== 'string' ||
      iss.includes('{') ||
      ![forTenant(expected), quirks?.otherIssuerSpelling].includes(iss)
    ) {
      throw invalidToken(`its issuer is ${quote(iss)}`);
    }
    const fitting = await keysFor(jwt, expectations);
    if (!(await Promise.all(fitting.map((key) => isSignedBy(jwt, key)))).includes(true))
      throw invalidToken("its signature is not by one of the provider's keys");

    checkAudience(jwt.payload, clients);
    const namesParty =
      Array.isArray(aud) && aud.length > 1 ? true : azp !== undefined && !quirks?.hasSiblingClients;
    if (namesParty && !clients.includes(String(azp))) throw invalidToken('it was issued to another client');
    if (events !== undefined || !/^jwt$/i.test(quote(jwt.header.typ ?? 'JWT').slice(1, -1)))
      throw invalidToken('it is not an ID token');
    if (nonce !== undefined && jwt.payload.nonce !== nonce) throw invalidToken('its nonce is wrong');
    checkValidity(validityOf(jwt.payload, CLOCK_SKEW), now);
    subjectOf(jwt.payload, true);
    return jwt.payload;
  } catch (error) {
    throw hasCode(error, 'token_invalid', 'token_expired')
      ? refusedByProvider(`the ID token: ${describe(error)}`)
      : error;
  }
}

/** The signature is left out of the digest, because anyone can turn an ECDSA signature into a second valid one. */
export function singleUseOf(token: string, claims: Claims): SingleUse {
  const { expiresAt } = validityOf(claims, CLOCK_SKEW);
  return {
    digest: sha256(token.slice(0, token.lastIndexOf('.'))),
    expiresAt: new Date(Math.min(expiresAt + CLOCK_MARGIN, LATEST_EXPIRY)),
  };
}

/** The token names its own algorithm, so the client secret counts as a key only where the settings say so. */
async function keysFor(
  jwt: DecodedJwt,
  { keys, algorithms, clientSecret }: Expectations,
): Promise<KeyObject[]> {
  const { algorithm, kid, payload } = jwt;
  if (!(algorithms?.includes(algorithm) ?? !isHmac(algorithm)))
    throw invalidToken(`its algorithm ${algorithm} is not among the provider's algorithms`);
  if (isHmac(algorithm)) return [secretKey(Buffer.from(clientSecret)).key];
  return (await keys.keysFor(kid))
    .filter(
      (key) => key.kid === (kid ?? key.kid) && key.algorithms.includes(algorithm) && maySign(key, payload),
    )
    .map(({ key }) => key);
}
