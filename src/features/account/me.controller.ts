import { Body, Delete, Get, HttpCode, Req, Res } from '@nestjs/common';
import { CurrentUser, LocalUser, SessionOnly } from '../../core/access/decorators.js';
import { type Caller, CurrentCaller } from '../../core/routing/actor.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { Documented } from '../../core/routing/route-decorators.js';
import { USER } from '../../core/routing/schemas.js';
import { REAUTHENTICATION_ERRORS } from '../../core/sign-in/own-account.service.js';
import { ProofRequest } from '../../core/sign-in/sign-in.dto.js';
import type { Principal } from '../../core/tokens/principal.js';
import type { OwnUser } from '../../core/users/user.js';
import { CookiesService } from '../../platform/http/cookies.service.js';
import type { HttpRequest, HttpResponse } from '../../platform/http/platform.js';
import { AccountService } from './account.service.js';

@AuthController({ group: 'account' })
export class MeController {
  constructor(
    private readonly account: AccountService,
    private readonly cookies: CookiesService,
  ) {}

  @Get('users/me')
  @LocalUser({ allowsImpersonation: true })
  @Documented({ summary: 'Get the signed-in user', response: USER })
  getMe(@CurrentUser() principal: Principal): Promise<OwnUser> {
    return this.account.get(principal);
  }

  @Delete('users/me')
  @HttpCode(204)
  @SessionOnly()
  @Documented({
    summary: 'Delete the account',
    errors: [...REAUTHENTICATION_ERRORS, 'last_admin', 'user_in_use'],
  })
  async deleteMe(
    @Body() body: ProofRequest,
    @CurrentCaller() caller: Caller,
    @Req() request: HttpRequest,
    @Res({ passthrough: true }) response: HttpResponse,
  ): Promise<void> {
    await this.account.remove(caller, body);
    if (!request.headers.authorization) this.cookies.clear(response, 'access', 'refresh');
  }
}
