import { Injectable, Optional } from '@nestjs/common';
import { Synchronizer } from '../../platform/database/synchronizer.js';
import { Clock } from '../../platform/runtime/clock.js';
import { Lifecycle } from '../../platform/runtime/lifecycle.js';
import { quote } from '../../platform/text/text.js';
import { checkValidity } from './claims.js';
import { identityOf, type Identity, type Verified } from './identity.js';
import { checkLength, invalidToken, payloadOf } from './jwt.js';
import { digestOf, ProvenTokens, type Digest } from './proven-tokens.js';
import { SignatureCheck } from './signature-check.js';
import { keyRefusal, sessionRefusal } from './standing.js';
import { MAX_CACHED, TokenCache } from './token-cache.js';

/** Tokens that are no JWTs, known by their prefix. Both methods are called only while revocations are current. */
export interface OpaqueTokens {
  readonly prefix: string;
  recall(token: string): Identity | undefined;
  verify(token: string): Promise<Identity>;
}

/** The one place that decides whether a token is good. Only the signature's verdict is remembered. */
@Injectable()
export class TokenVerifier {
  private readonly cache = new TokenCache<Verified>();
  private readonly proven = new ProvenTokens();
  private opaque?: OpaqueTokens;

  constructor(
    private readonly signatures: SignatureCheck,
    private readonly clock: Clock,
    private readonly lifecycle: Lifecycle,
    @Optional() private readonly synchronizer?: Synchronizer,
  ) {}

  accept(tokens: OpaqueTokens): void {
    this.opaque = tokens;
  }

  /** Synchronous for a token seen before, which spares the request a turn of the promise queue. */
  verify(token: string): Identity | Promise<Identity> {
    const known = this.checkKnown(token);
    if (typeof known === 'object') return known;
    const opaque = this.opaqueOf(token);
    return opaque ? this.verifyOpaque(token, opaque) : this.verifyAnew(token, known);
  }

  /** The identity of a token that was seen before and still stands. For anything else, ask `verify`. */
  recall(token: string): Identity | undefined {
    try {
      const known = this.checkKnown(token);
      return typeof known === 'object' ? known : undefined;
    } catch {
      return undefined;
    }
  }

  /** Overlooks revocation: a token killed by a change of roles must still be able to end its session. */
  async verifyForLogout(token: string): Promise<Identity> {
    this.lifecycle.noteActivity();
    return this.opaqueOf(token) ? this.verify(token) : this.verifyAnew(token, undefined, true);
  }

  private opaqueOf(token: string): OpaqueTokens | undefined {
    return this.opaque && token.startsWith(this.opaque.prefix) ? this.opaque : undefined;
  }

  /** Where memory cannot decide, it gives the token's digest, if it has got as far as making that. */
  private checkKnown(token: string): Identity | Digest | undefined {
    this.lifecycle.noteActivity();
    if (this.synchronizer?.freshness.isCurrent() === false) return undefined;
    const opaque = this.opaqueOf(token);
    if (opaque) return opaque.recall(token);
    const now = this.clock.now();
    let known = this.cache.get(token);
    if (!known?.standing.key.isLive(now)) {
      const digest = digestOf(token);
      const prover = this.signatures.proverWith(this.proven.proverOf(digest) ?? 0);
      if (!prover?.key.isLive(now)) return digest;
      known = identityOf(payloadOf(token), prover);
      // One that comes back seldom would only push others out, and feed the heap.
      if (this.proven.distance < MAX_CACHED / 2) this.cache.set(token, known);
    }
    if (!known.isLocal && known.standing.revocations?.freshness.isCurrent() === false) return undefined;
    checkValidity(known.standing, now);
    const refusal = keyRefusal(known.standing) ?? sessionRefusal(known.standing);
    if (refusal) throw refusal;
    return known;
  }

  private async verifyOpaque(token: string, opaque: OpaqueTokens): Promise<Identity> {
    await this.synchronizer?.freshness.untilCurrent();
    return opaque.verify(token);
  }

  private async verifyAnew(token: string, digest?: Digest, overlooksSession = false): Promise<Identity> {
    const own = this.synchronizer?.freshness;
    if (digest === undefined && own?.isCurrent() === false) await own.untilCurrent();
    checkLength(token);
    const { payload, prover } = await this.signatures.check(token);
    const verified = identityOf(payload, prover);
    const { standing } = verified;
    if (standing.revocations?.freshness.isCurrent() === false)
      await standing.revocations.freshness.untilCurrent();
    const now = this.clock.now();
    checkValidity(standing, now);
    const ofKey = keyRefusal(standing);
    if (ofKey) throw ofKey;
    if (verified.isLocal && !standing.key.isLive(now))
      throw invalidToken(`its key ${quote(standing.key.kid)} is retired`);
    this.proven.add(digest ?? digestOf(token), prover.id, standing.expiresAt, now);
    const ofSession = overlooksSession ? undefined : sessionRefusal(standing);
    if (ofSession) throw ofSession;
    return verified;
  }
}
