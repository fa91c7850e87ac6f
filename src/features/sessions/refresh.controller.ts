import { Body, HttpCode, Post, Query } from '@nestjs/common';
import { Public } from '../../core/access/decorators.js';
import { CurrentCall, type HttpCall } from '../../core/routing/actor.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { Documented } from '../../core/routing/route-decorators.js';
import { GRANT } from '../../core/routing/schemas.js';
import { retryKeyOfCookies } from '../../core/sessions/rotation.js';
import { type DeliveredGrant, GrantDeliveryService } from '../../core/sign-in/grant-delivery.service.js';
import { RefreshService } from '../../core/sign-in/refresh.service.js';
import { CookieQuery } from '../../core/sign-in/sign-in.dto.js';
import { MAX_TOKEN_LENGTH } from '../../core/tokens/jwt.js';
import { IsOptional, IsString, Matches } from '../../platform/http/class-validator.cjs';
import { CookiesService } from '../../platform/http/cookies.service.js';
import { ApiField } from '../../platform/http/dto.js';
import { OriginsService } from '../../platform/http/origins.service.js';
import { IsPlainText } from '../../platform/http/validators.js';
import { LogoutService } from './logout.service.js';

class LogoutRequest {
  @ApiField({ example: 'fR4MUms_Somm…', description: 'Leave it out to use the cookie.' })
  @IsOptional()
  @IsPlainText(MAX_TOKEN_LENGTH)
  refreshToken?: string;
}

class RefreshRequest extends LogoutRequest {
  @ApiField({
    description: 'Random, and new for each refresh. Send the same again if the answer was lost.',
    schema: { minLength: 16, maxLength: 128 },
  })
  @IsOptional()
  @IsString()
  @Matches(/^[!-~]{16,128}$/, { message: '$property must be 16 to 128 random ASCII characters' })
  retryKey?: string;
}

@AuthController({ group: 'login', releasedAs: 'LoginController' })
export class RefreshController {
  constructor(
    private readonly refreshService: RefreshService,
    private readonly logoutService: LogoutService,
    private readonly delivery: GrantDeliveryService,
    private readonly cookies: CookiesService,
    private readonly origins: OriginsService,
  ) {}

  @Post('auth/refresh')
  @HttpCode(200)
  @Public()
  @Documented({
    summary: 'Swap a refresh token for new tokens',
    description:
      'The token is spent. Using it again after the grace ends the session, unless the retryKey is the same.',
    response: GRANT,
    errors: ['refresh_invalid', 'csrf_rejected'],
  })
  async refresh(
    @Body() { refreshToken, retryKey }: RefreshRequest,
    @Query() query: CookieQuery,
    @CurrentCall() { request, response, actor }: HttpCall,
  ): Promise<DeliveredGrant> {
    const tokens = refreshToken === undefined ? this.cookies.read(request, 'refresh') : [refreshToken];
    // What came in a cookie goes back in one, whatever the query says: a script must not get to read it.
    const useCookies = query.useCookies === true || (refreshToken === undefined && tokens.length > 0);
    if (useCookies) this.origins.assertMayUseCookies(request);
    // Middleware may have spent this cookie for a response that never arrived.
    const earlierRetryKey =
      refreshToken === undefined ? retryKeyOfCookies(this.cookies.read(request, 'access')) : undefined;
    const { grant, remember } = await this.refreshService.renew(tokens, { retryKey, earlierRetryKey }, actor);
    return this.delivery.deliver(response, grant, { useCookies, remember });
  }

  @Post('auth/logout')
  @HttpCode(204)
  @Public()
  @Documented({
    summary: 'End the session, and kill its tokens at once',
    description:
      'Send the access token, the refresh token, or the cookies. Every session that the request proves ends, and one that has already ended is no error.',
    acceptsToken: true,
    errors: ['token_missing', 'token_invalid', 'token_expired', 'forbidden', 'csrf_rejected'],
  })
  logout(@Body() { refreshToken }: LogoutRequest, @CurrentCall() call: HttpCall): Promise<void> {
    return this.logoutService.logOut(refreshToken, call);
  }
}
