import { Module } from '@nestjs/common';
import { Issuers } from './issuers.js';
import { JwtStrategy } from './jwt.strategy.js';
import { SignatureCheck } from './signature-check.js';
import { TokenVerifier } from './token-verifier.js';

/** Verifies tokens. It uses our own keys and revocations where `CoreModule` offers them. */
@Module({
  providers: [SignatureCheck, Issuers, JwtStrategy, TokenVerifier],
  exports: [JwtStrategy, TokenVerifier],
})
export class TokensModule {}
