import { Body, Delete, HttpCode, Param } from '@nestjs/common';
import { Roles, SessionOnly } from '../../core/access/decorators.js';
import { type Caller, CurrentCaller } from '../../core/routing/actor.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { Documented } from '../../core/routing/route-decorators.js';
import { REAUTHENTICATION_ERRORS } from '../../core/sign-in/own-account.service.js';
import { ProofRequest } from '../../core/sign-in/sign-in.dto.js';
import { ADMIN_ROLE } from '../../core/users/fields.js';
import { TotpSetupService } from './totp-setup.service.js';

@AuthController({ group: 'admin', releasedAs: 'AdminUsersController' })
@Roles(ADMIN_ROLE)
export class AdminTotpController {
  constructor(private readonly setup: TotpSetupService) {}

  @Delete('admin/users/:id/totp')
  @HttpCode(204)
  @SessionOnly()
  @Documented({ summary: "Remove a user's second factor", errors: [...REAUTHENTICATION_ERRORS, 'not_found'] })
  resetUserTotp(
    @Param('id') id: string,
    @Body() body: ProofRequest,
    @CurrentCaller() caller: Caller,
  ): Promise<void> {
    return this.setup.reset(id, caller, body);
  }
}
