import { Injectable } from '@nestjs/common';
import { hasCode } from '../../platform/errors/auth-error.js';
import { Clock } from '../../platform/runtime/clock.js';
import { isRecord, quote } from '../../platform/text/text.js';
import type { VerificationKey } from '../keys/verification-key.js';
import type { Claims } from '../users/user.js';
import { checkAudience, hasAudience, maySign } from './claims.js';
import { Issuers, type Issuer } from './issuers.js';
import {
  decodeJwt,
  holdsObject,
  invalidToken,
  isCanonical,
  MAX_TOKEN_LENGTH,
  nestsTooDeeply,
  type DecodedJwt,
} from './jwt.js';
import { JwtStrategy } from './jwt.strategy.js';

const MAX_HEADERS = 16;
// An issuer with one fixed key may write any kid it likes.
const MAX_PROVERS = 256;

/** A key, as one issuer's. */
export interface Prover {
  /** Never used again. */
  id: number;
  issuer: Issuer;
  key: VerificationKey;
  kid?: string;
}

export interface Signed {
  payload: Claims;
  prover: Prover;
}

/** Finds whose token it is, and has Passport check its signature. */
@Injectable()
export class SignatureCheck {
  private readonly provers = new Map<number, Prover>();
  /** The headers of good tokens, with the dot after them. */
  private headers: { start: string; prover: Prover }[] = [];
  private lastId = 0;

  constructor(
    private readonly issuers: Issuers,
    private readonly strategy: JwtStrategy,
    private readonly clock: Clock,
  ) {}

  /** Undefined if what it has proved must be checked again. */
  liveProver(id: number | undefined, now: number): Prover | undefined {
    const prover = id === undefined ? undefined : this.provers.get(id);
    return prover?.key.isLive(now) ? prover : undefined;
  }

  /**
   * Like `check`, for a header that was seen before: that names its key, which spares taking the token apart ahead
   * of Passport. Undefined is no verdict.
   */
  checkAtOnce(token: string, now: number): Signed | undefined {
    const head = token.slice(0, token.indexOf('.') + 1);
    const prover = this.headers.find(({ start }) => start === head)?.prover;
    const isPlain = token.length <= MAX_TOKEN_LENGTH && holdsObject(token) && isCanonical(token);
    if (!isPlain || !prover?.key.isLive(now)) return undefined;
    const payload = this.strategy.payloadIfSignedBy(token, prover.key.key);
    const isGood = isRecord(payload) && isMeantFor(payload, prover) && !nestsTooDeeply(token, payload);
    return isGood ? { payload, prover } : undefined;
  }

  /** The signature and the audience are right, or it throws. */
  async check(token: string): Promise<Signed> {
    const jwt = decodeJwt(token);
    const { payload } = jwt;
    // Several entries can share a name, such as an old system's and ours; the key decides whose token it is.
    const named = this.issuers.all.filter(({ issuer }) => (issuer ?? undefined) === payload.iss);
    let refusal: unknown;
    for (const issuer of named) {
      try {
        const key = await this.findKey(jwt, issuer);
        checkAudience(payload, issuer.audiences, issuer.audienceClaim);
        const prover = this.proverFor(issuer, key, jwt.kid ?? key.kid);
        // For a later entry of the name, only this search shows that no earlier one takes the token.
        if (issuer === named[0]) this.rememberHeader(jwt, prover);
        return { payload, prover };
      } catch (error) {
        if (!hasCode(refusal, 'unavailable')) refusal = error;
      }
    }
    if (refusal instanceof Error) throw refusal;
    throw invalidToken(
      `its issuer is ${quote(payload.iss)}, but only ${this.issuers.all.map(({ issuer }) => quote(issuer)).join(', ')} is trusted`,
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
    for (const key of fitting) if (this.strategy.isSignedBy(jwt, key.key)) return key;
    throw invalidToken('its signature does not match: it was altered, or signed with another key');
  }

  private proverFor(issuer: Issuer, key: VerificationKey, kid: string | undefined): Prover {
    for (const known of this.provers.values())
      if (known.issuer === issuer && known.key === key && known.kid === kid) return known;
    for (const [id, known] of this.provers)
      if (this.provers.size >= MAX_PROVERS || !known.key.isLive(this.clock.now())) this.provers.delete(id);
    const prover = { id: ++this.lastId, issuer, key, kid };
    this.provers.set(prover.id, prover);
    return prover;
  }

  private rememberHeader({ token, header, algorithm }: DecodedJwt, prover: Prover): void {
    const start = Buffer.from(token.slice(0, token.indexOf('.') + 1)).toString();
    this.headers = this.headers.filter((known) => known.prover.key.isLive(this.clock.now()));
    if (
      header.alg === algorithm &&
      this.headers.length < MAX_HEADERS &&
      !this.headers.some((known) => known.start === start)
    )
      this.headers.push({ start, prover });
  }
}

function isMeantFor(payload: Claims, { issuer, key }: Prover): boolean {
  return (
    (issuer.issuer ?? undefined) === payload.iss &&
    maySign(key, payload) &&
    hasAudience(payload, issuer.audiences, issuer.audienceClaim)
  );
}
