import { randomBytes } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import { Clock, MINUTE, SECOND } from '../../platform/runtime/clock.js';
import { KeyRing, type Signer } from '../keys/key-ring.js';
import { JWT_SERVICE } from './jwt-service.provider.js';
import type { Claims } from './principal.js';
import { TokenSettings } from './token-settings.js';

// A verifier whose clock runs behind ours must not refuse a fresh token.
export const BACKDATING = MINUTE;

/** The key and times of a token, settled before the transaction that records its expiry. */
export interface TokenPlan {
  signer: Signer;
  issuedAt: number;
  expiresAt: Date;
}

@Injectable()
export class TokenIssuer {
  constructor(
    @Inject(JWT_SERVICE) private readonly jwt: JwtService,
    private readonly keyRing: KeyRing,
    private readonly settings: TokenSettings,
    private readonly clock: Clock,
  ) {}

  /** The token does not outlive `sessionEnd`, which is in milliseconds. */
  async plan(sessionEnd: number): Promise<TokenPlan> {
    const issuedAt = Math.floor(this.clock.now() / SECOND);
    const expiresAt = Math.min(
      issuedAt * SECOND + this.settings.accessTokenTtl,
      Math.ceil(sessionEnd / SECOND) * SECOND,
    );
    return { signer: await this.keyRing.signerUntil(expiresAt), issuedAt, expiresAt: new Date(expiresAt) };
  }

  /** `source` is what the token dies with: a session, or an API key. */
  sign(
    { signer, issuedAt, expiresAt }: TokenPlan,
    source: { id: string; epoch: number },
    claims: Claims,
  ): string {
    const payload = {
      ...claims,
      iss: this.settings.jwtIssuer,
      aud: this.settings.jwtAudience,
      iat: issuedAt,
      nbf: issuedAt - BACKDATING / SECOND,
      exp: expiresAt.getTime() / SECOND,
      // The epoch tells tokens from before and after a role change apart, even within one second.
      jti: `${source.epoch}.${randomBytes(12).toString('base64url')}`,
      sid: source.id,
    };
    const { algorithm, kid, key } = signer;
    // The payload is given as bytes, because jsonwebtoken throws on an object with a claim named like "constructor".
    return this.jwt.sign(Buffer.from(JSON.stringify(payload)), {
      privateKey: key,
      algorithm,
      header: { alg: algorithm, typ: 'JWT', kid },
    });
  }
}
