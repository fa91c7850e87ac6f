import { Injectable, Optional } from '@nestjs/common';
import { Synchronizer } from '../../platform/database/synchronizer.js';
import { Clock } from '../../platform/runtime/clock.js';
import { Lifecycle } from '../../platform/runtime/lifecycle.js';
import { quote } from '../../platform/text/text.js';
import { checkValidity } from './claims.js';
import { IssuersService } from './issuers.service.js';
import { decodeJwt, invalidToken } from './jwt.js';
import { SignatureCache } from './signature-cache.js';
import { revokedKeyError, revokedSessionError } from './token-status.js';
import { toVerifiedToken, type VerifiedToken } from './verified-token.js';

/** Verifies tokens that are not JWTs, which is what API keys are. They are known by their prefix. */
export interface OpaqueTokenVerifier {
  readonly prefix: string;
  verify(token: string): Promise<VerifiedToken>;
}

/** The one place that decides whether a token is valid. The guard, the strategy, sockets and the command line all ask it. */
@Injectable()
export class TokenVerifier {
  private readonly cache = new SignatureCache();
  private opaqueTokens?: OpaqueTokenVerifier;

  constructor(
    private readonly issuers: IssuersService,
    private readonly clock: Clock,
    private readonly lifecycle: Lifecycle,
    @Optional() private readonly synchronizer?: Synchronizer,
  ) {}

  accept(verifier: OpaqueTokenVerifier): void {
    this.opaqueTokens = verifier;
  }

  /**
   * Returns who the token speaks for, or throws an `AuthError`. Logout sets `allowRevokedSession`, because a token
   * that a change of roles has killed must still be able to end its session.
   */
  async verify(token: string, { allowRevokedSession = false } = {}): Promise<VerifiedToken> {
    this.lifecycle.noteActivity();
    // Keys and revocations are kept in memory. If that copy is too old, the caller gets 503 and not a guess.
    await this.synchronizer?.freshness.untilCurrent();
    if (this.opaqueTokens && token.startsWith(this.opaqueTokens.prefix))
      return this.opaqueTokens.verify(token);

    const verified = this.cache.get(token, this.clock.now()) ?? (await this.verifyAndCache(token));
    if (!verified.status.isLocal) await verified.status.revocations?.freshness.untilCurrent();

    const now = this.clock.now();
    checkValidity(verified.status, now);
    checkKey(verified, now);
    if (!allowRevokedSession) checkSession(verified);
    return verified;
  }

  private async verifyAndCache(token: string): Promise<VerifiedToken> {
    const jwt = decodeJwt(token);
    const signer = await this.issuers.verifySignatureAndAudience(jwt);
    const verified = toVerifiedToken(jwt.payload, signer);
    this.cache.set(token, signer, verified.status.expiresAt, this.clock.now());
    return verified;
  }
}

function checkKey({ status }: VerifiedToken, now: number): void {
  const error = revokedKeyError(status);
  if (error) throw error;
  if (status.isLocal && !status.key?.isLive(now))
    throw invalidToken(`its key ${quote(status.key?.kid)} is retired`);
}

function checkSession({ status }: VerifiedToken): void {
  const error = revokedSessionError(status);
  if (error) throw error;
}
