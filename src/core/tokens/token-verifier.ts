import { Injectable, Optional } from '@nestjs/common';
import { Synchronizer } from '../../platform/database/synchronizer.js';
import { hasCode } from '../../platform/errors/auth-error.js';
import { Clock } from '../../platform/runtime/clock.js';
import { Lifecycle } from '../../platform/runtime/lifecycle.js';
import { quote } from '../../platform/text/text.js';
import type { VerificationKey } from '../keys/verification-key.js';
import { apiKeyOf, checkAudience, checkValidity, subjectOf, usernameOf, validityOf } from './claims.js';
import { Issuers, type Issuer } from './issuers.js';
import { decodeJwt, invalidToken, type DecodedJwt } from './jwt.js';
import { JwtStrategy } from './jwt.strategy.js';
import type { Principal } from './principal.js';
import { keyRefusal, sessionRefusal, withStanding, type Standing } from './standing.js';
import { TokenCache } from './token-cache.js';

export interface Identity {
  principal: Principal;
  /** Whether the principal is one of our users, which another issuer's never is. */
  isLocal: boolean;
}

/** Tokens that are no JWTs, known by their prefix. Both methods are called only while revocations are current. */
export interface OpaqueTokens {
  readonly prefix: string;
  recall(token: string): Identity | undefined;
  verify(token: string): Promise<Identity>;
}

interface Verified extends Identity {
  standing: Standing & { key: VerificationKey };
}

export function deepFreeze<T extends object>(root: T): T {
  // No recursion: a token can nest thousands of levels.
  const pending = [root as Record<string, unknown>];
  for (const object of pending) {
    for (const value of Object.values(Object.freeze(object))) {
      if (typeof value === 'object' && value !== null) pending.push(value as Record<string, unknown>);
    }
  }
  return root;
}

/** The one place that decides whether a token is good. Only the signature's verdict is remembered. */
@Injectable()
export class TokenVerifier {
  private readonly cache = new TokenCache<Verified>();
  private opaque?: OpaqueTokens;

  constructor(
    private readonly issuers: Issuers,
    private readonly strategy: JwtStrategy,
    private readonly clock: Clock,
    private readonly lifecycle: Lifecycle,
    @Optional() private readonly synchronizer?: Synchronizer,
  ) {}

  accept(tokens: OpaqueTokens): void {
    this.opaque = tokens;
  }

  /** Synchronous for a token seen before, which spares the request a turn of the promise queue. */
  verify(token: string): Identity | Promise<Identity> {
    return this.checkKnown(token) ?? this.verifyAnew(token);
  }

  /** The identity of a token that was seen before and still stands. For anything else, ask `verify`. */
  recall(token: string): Identity | undefined {
    try {
      return this.checkKnown(token);
    } catch {
      return undefined;
    }
  }

  /** Overlooks revocation: a token killed by a change of roles must still be able to end its session. */
  verifyForLogout(token: string): Promise<Identity> {
    this.lifecycle.noteActivity();
    return this.opaqueOf(token) ? this.verifyAnew(token) : this.verifyExceptSession(token);
  }

  private opaqueOf(token: string): OpaqueTokens | undefined {
    return this.opaque && token.startsWith(this.opaque.prefix) ? this.opaque : undefined;
  }

  private checkKnown(token: string): Identity | undefined {
    this.lifecycle.noteActivity();
    if (this.synchronizer?.freshness.isCurrent() === false) return undefined;
    const opaque = this.opaqueOf(token);
    if (opaque) return opaque.recall(token);
    const known = this.cache.get(token);
    const now = this.clock.now();
    const isUsable =
      known?.standing.key.isLive(now) &&
      (known.isLocal || known.standing.revocations?.freshness.isCurrent() !== false);
    return known && isUsable ? this.checkStanding(known, now) : undefined;
  }

  private async verifyAnew(token: string): Promise<Identity> {
    const opaque = this.opaqueOf(token);
    if (opaque) {
      await this.synchronizer?.freshness.untilCurrent();
      return opaque.verify(token);
    }
    const verified = await this.verifyExceptSession(token);
    this.cache.offer(token, verified);
    return this.checkStanding(verified, this.clock.now());
  }

  private async verifyExceptSession(token: string): Promise<Verified> {
    const own = this.synchronizer?.freshness;
    if (own?.isCurrent() === false) await own.untilCurrent();
    const verified = await this.findIssuer(decodeJwt(token));
    const { standing } = verified;
    if (standing.revocations?.freshness.isCurrent() === false)
      await standing.revocations.freshness.untilCurrent();
    const now = this.clock.now();
    checkValidity(standing, now);
    const refusal = keyRefusal(standing);
    if (refusal) throw refusal;
    if (verified.isLocal && !standing.key.isLive(now))
      throw invalidToken(`its key ${quote(standing.key.kid)} is retired`);
    return verified;
  }

  private checkStanding(verified: Verified, now: number): Identity {
    checkValidity(verified.standing, now);
    const refusal = keyRefusal(verified.standing) ?? sessionRefusal(verified.standing);
    if (refusal) throw refusal;
    return verified;
  }

  /** Several entries can share a name, such as an old system's and ours; the key decides whose token it is. */
  private async findIssuer(jwt: DecodedJwt): Promise<Verified> {
    const { iss } = jwt.payload;
    let refusal: unknown;
    for (const issuer of this.issuers.all) {
      if ((issuer.issuer ?? undefined) !== iss) continue;
      try {
        const key = await this.findKey(jwt, issuer);
        checkAudience(jwt.payload, issuer.audiences, issuer.audienceClaim);
        return describeToken(jwt, issuer, key);
      } catch (error) {
        if (!hasCode(refusal, 'unavailable')) refusal = error;
      }
    }
    if (refusal instanceof Error) throw refusal;
    throw invalidToken(
      `its issuer is ${quote(iss)}, but only ${this.issuers.all.map(({ issuer }) => quote(issuer)).join(', ')} is trusted`,
    );
  }

  private async findKey(jwt: DecodedJwt, issuer: Issuer): Promise<VerificationKey> {
    const named = await issuer.keysFor(jwt);
    if (named.length === 0 && jwt.kid !== undefined)
      throw invalidToken(`its key ${quote(jwt.kid)} is not one of its issuer's`);
    const isAllowed = issuer.algorithms?.includes(jwt.algorithm) ?? true;
    const fitting = named.filter((key) => isAllowed && key.algorithms.includes(jwt.algorithm));
    if (fitting.length === 0)
      throw invalidToken(`its algorithm ${jwt.algorithm} is not allowed for its issuer's key`);
    for (const key of fitting) if (await this.strategy.isSignedBy(jwt, key.key)) return key;
    throw invalidToken('its signature does not match: it was altered, or signed with another key');
  }
}

function describeToken({ payload, kid }: DecodedJwt, issuer: Issuer, key: VerificationKey): Verified {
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
    kid: kid ?? key.kid,
    revocations: issuer.revocations,
    notBefore,
    expiresAt,
  };
  const principal: Principal = {
    id: issuer.hasBareIds ? subject : `${issuer.issuer ?? ''}#${subject}`,
    username: usernameOf(payload, issuer.usernameClaim),
    roles: issuer.rolesIn(payload),
    sessionId: apiKey ? null : sessionId,
    issuer: issuer.issuer,
    ...(apiKey && { apiKey }),
    claims: payload,
  };
  return { principal: deepFreeze(withStanding(principal, standing)), isLocal: issuer.isOwn, standing };
}
