import { Body, HttpCode, Post } from '@nestjs/common';
import { SessionOnly } from '../../core/access/decorators.js';
import { type Caller, CurrentCaller } from '../../core/routing/actor.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { Documented } from '../../core/routing/route-decorators.js';
import type { Settings } from '../../core/settings.js';
import { REAUTHENTICATION_ERRORS } from '../../core/sign-in/own-account.service.js';
import { EXAMPLE_NEW_PASSWORD, ProofRequest } from '../../core/sign-in/sign-in.dto.js';
import { IsPassword } from '../../core/users/fields.js';
import { ApiField } from '../../platform/http/dto.js';
import { PasswordAccountService } from './password-account.service.js';

class ChangePasswordRequest extends ProofRequest {
  @ApiField({ example: EXAMPLE_NEW_PASSWORD })
  @IsPassword()
  newPassword!: string;
}

@AuthController({
  group: 'account',
  releasedAs: 'CredentialsController',
  when: (settings: Settings) => settings.storesPasswords,
})
export class ChangePasswordController {
  constructor(private readonly accounts: PasswordAccountService) {}

  @Post('auth/password')
  @HttpCode(204)
  @SessionOnly()
  @Documented({
    summary: 'Change the password, and end every other session',
    errors: REAUTHENTICATION_ERRORS,
  })
  changePassword(@Body() body: ChangePasswordRequest, @CurrentCaller() caller: Caller): Promise<void> {
    return this.accounts.changePassword(caller, body, body.newPassword);
  }
}
