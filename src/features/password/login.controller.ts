import { HttpCode, Post, Query, UseGuards } from '@nestjs/common';
import { CurrentUser, Public } from '../../core/access/decorators.js';
import { CurrentCall, type HttpCall } from '../../core/routing/actor.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { Documented } from '../../core/routing/route-decorators.js';
import { GRANT } from '../../core/routing/schemas.js';
import { type DeliveredGrant, GrantDeliveryService } from '../../core/sign-in/grant-delivery.service.js';
import { consumeAuthentication } from '../../core/sign-in/request-user.js';
import { CookieQuery } from '../../core/sign-in/sign-in.dto.js';
import { SIGN_IN_ERRORS, SignInService } from '../../core/sign-in/sign-in.service.js';
import type { User } from '../../core/users/user.js';
import { LocalAuthGuard } from './local-auth.guard.js';
import { LoginRequest } from './password.dto.js';

@AuthController({ group: 'login' })
export class LoginController {
  constructor(
    private readonly signIn: SignInService,
    private readonly delivery: GrantDeliveryService,
  ) {}

  @Post('auth/login')
  @HttpCode(200)
  @Public()
  @UseGuards(LocalAuthGuard)
  @Documented({
    summary: 'Log in',
    body: LoginRequest,
    response: GRANT,
    errors: ['invalid_credentials', 'forbidden', ...SIGN_IN_ERRORS],
  })
  async login(
    @Query() { useCookies }: CookieQuery,
    @CurrentUser() user: User,
    @CurrentCall() call: HttpCall,
  ): Promise<DeliveredGrant> {
    // LocalAuthGuard has checked the password and any second factor, and has set the user.
    const authentication = consumeAuthentication(user);
    if (!authentication) throw new Error('LocalAuthGuard did not run');
    const grant = await this.signIn.openSession(authentication);
    return this.delivery.deliverSignIn(call, grant, { useCookies, remember: authentication.remember });
  }
}
