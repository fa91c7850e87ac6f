import { Injectable } from '@nestjs/common';
import { Authenticator, bearerToken } from '../../core/access/authenticator.js';
import type { Actor } from '../../core/audit/audit.service.js';
import type { HttpCall } from '../../core/routing/actor.js';
import { SessionsService } from '../../core/sessions/sessions.service.js';
import { RefreshService } from '../../core/sign-in/refresh.service.js';
import { impersonatorOf } from '../../core/tokens/claims.js';
import { TokenVerifier } from '../../core/tokens/token-verifier.js';
import { AuthError, hasCode } from '../../platform/errors/auth-error.js';
import { TOKEN_ERRORS } from '../../platform/errors/catalogue.js';
import { CookiesService } from '../../platform/http/cookies.service.js';
import { OriginsService } from '../../platform/http/origins.service.js';

interface Outcome {
  /** Whether any token was that of a session here. */
  hasProved: boolean;
  /** Why the first access token was refused, if one was. */
  refusal?: AuthError;
}

/** Ends every session that a request proves. */
@Injectable()
export class LogoutService {
  constructor(
    private readonly refreshService: RefreshService,
    private readonly sessions: SessionsService,
    private readonly authenticator: Authenticator,
    private readonly verifier: TokenVerifier,
    private readonly cookies: CookiesService,
    private readonly origins: OriginsService,
  ) {}

  /** A bad token beside a good one is no error, and neither is a refresh token or a cookie whose session is over. */
  async logOut(refreshToken: string | undefined, call: HttpCall): Promise<void> {
    const { request, actor } = call;
    const accessTokens = [await this.authenticator.tokenFromHook(request), bearerToken(request)].flatMap(
      (token) => token || [],
    );
    const sent = await this.endAll(refreshToken === undefined ? [] : [refreshToken], accessTokens, actor);
    const byCookies = await this.endByCookies(call).catch((error: unknown) => {
      // Another site cannot end the cookies' session, but what it holds a token of has ended.
      if (sent.hasProved && hasCode(error, 'csrf_rejected')) return undefined;
      throw error;
    });
    if (sent.hasProved || byCookies?.hasProved || refreshToken !== undefined) return;
    if (sent.refusal) throw sent.refusal;
    if (!byCookies) throw new AuthError('token_missing');
  }

  /** Returns undefined if there are no cookies. */
  private async endByCookies({ request, response, actor }: HttpCall): Promise<Outcome | undefined> {
    const [refreshTokens, accessTokens] = [
      this.cookies.read(request, 'refresh'),
      this.cookies.read(request, 'access'),
    ];
    if (refreshTokens.length + accessTokens.length === 0) return undefined;
    this.origins.assertMayUseCookies(request);
    const outcome = await this.endAll(refreshTokens, accessTokens, actor);
    this.cookies.clear(response, 'access', 'refresh');
    return outcome;
  }

  private async endAll(refreshTokens: string[], accessTokens: string[], actor: Actor): Promise<Outcome> {
    const outcome: Outcome = { hasProved: await this.refreshService.logOut(refreshTokens, actor) };
    for (const token of accessTokens) {
      try {
        await this.endByAccessToken(token, actor);
        outcome.hasProved = true;
      } catch (error) {
        if (!hasCode(error, ...TOKEN_ERRORS, 'forbidden')) throw error;
        outcome.refusal ??= error;
      }
    }
    return outcome;
  }

  private async endByAccessToken(accessToken: string, actor: Actor): Promise<void> {
    const { principal, status } = await this.verifier.verify(accessToken, { allowRevokedSession: true });
    if (!status.isLocal || principal.sessionId === null)
      throw new AuthError('forbidden', { reason: 'the token belongs to no session here' });
    await this.sessions.logOut(principal.sessionId, principal.id, {
      ...actor,
      id: impersonatorOf(principal.claims) ?? null,
    });
  }
}
