import { Injectable } from '@nestjs/common';
import type { Actor } from '../../core/audit/audit.service.js';
import { SessionsService } from '../../core/sessions/sessions.service.js';
import { RefreshService } from '../../core/sign-in/refresh.service.js';
import { impersonatorOf } from '../../core/tokens/claims.js';
import { TokenVerifier } from '../../core/tokens/token-verifier.js';
import { AuthError, hasCode } from '../../platform/errors/auth-error.js';

/** Ends the session that a token belongs to. */
@Injectable()
export class LogoutService {
  constructor(
    private readonly refreshService: RefreshService,
    private readonly sessions: SessionsService,
    private readonly verifier: TokenVerifier,
  ) {}

  /** Throws if the token is not one of a session here. */
  async byAccessToken(accessToken: string, actor: Actor): Promise<void> {
    const { principal, status } = await this.verifier.verify(accessToken, { allowRevokedSession: true });
    if (!status.isLocal || principal.sessionId === null)
      throw new AuthError('forbidden', { reason: 'the token belongs to no session here' });
    await this.sessions.logOut(principal.sessionId, principal.id, {
      ...actor,
      id: impersonatorOf(principal.claims) ?? null,
    });
  }

  /** Ends the sessions of all the tokens. One that is invalid or has expired is no error. */
  async byAny(refreshTokens: string[], accessTokens: string[], actor: Actor): Promise<void> {
    await this.refreshService.logOut(refreshTokens, actor);
    for (const token of accessTokens)
      await this.byAccessToken(token, actor).catch((error: unknown) => {
        if (!hasCode(error, 'token_invalid', 'token_expired', 'token_revoked', 'forbidden')) throw error;
      });
  }
}
