import { Body, Delete, Get, HttpCode, Post } from '@nestjs/common';
import { CurrentUser, SessionOnly } from '../../core/access/decorators.js';
import { type Caller, CurrentCaller } from '../../core/routing/actor.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { arrayOf, BOOLEAN, object, string } from '../../core/routing/openapi.js';
import { Documented } from '../../core/routing/route-decorators.js';
import { REAUTHENTICATION_ERRORS } from '../../core/sign-in/own-account.service.js';
import { ProofRequest } from '../../core/sign-in/sign-in.dto.js';
import { ApiField } from '../../platform/http/dto.js';
import { IsPlainText } from '../../platform/http/validators.js';
import { TotpService } from './totp.service.js';
import { TotpSetupService } from './totp-setup.service.js';

class ConfirmTotpRequest {
  @ApiField({ example: '123456' })
  @IsPlainText(64)
  code!: string;
}

class DisableTotpRequest extends ProofRequest {
  @ApiField({ example: '123456', description: 'From the authenticator app, or a recovery code.' })
  @IsPlainText(64)
  code!: string;
}

@AuthController({ group: 'totp' })
export class TotpController {
  constructor(
    private readonly totp: TotpService,
    private readonly setup: TotpSetupService,
  ) {}

  @Get('auth/totp')
  @SessionOnly()
  @Documented({
    summary: 'See whether the second factor is on',
    response: object('TotpStatus', { enabled: BOOLEAN, recoveryCodesLeft: { type: 'integer', example: 0 } }),
  })
  getTotp(@CurrentUser('id') userId: string): Promise<object> {
    return this.totp.status(userId);
  }

  @Post('auth/totp')
  @HttpCode(200)
  @SessionOnly()
  @Documented({
    summary: 'Start setting up an authenticator app',
    response: object('TotpSetup', {
      secret: string('JBSWY3DPEHPK3PXP'),
      otpauthUrl: string('otpauth://totp/Latchkey:ada?secret=…'),
    }),
    errors: [...REAUTHENTICATION_ERRORS, 'email_unverified', 'two_factor_enabled'],
  })
  startTotp(@Body() body: ProofRequest, @CurrentCaller() caller: Caller): Promise<object> {
    return this.setup.start(caller, body);
  }

  @Post('auth/totp/confirm')
  @HttpCode(200)
  @SessionOnly()
  @Documented({
    summary: 'Turn the second factor on, end the other sessions, and get the recovery codes',
    response: object('RecoveryCodes', { recoveryCodes: arrayOf(string('7k2m-x9qd-4hv8-r3ta')) }),
    errors: [
      'two_factor_invalid',
      'two_factor_enabled',
      'reauthentication_required',
      'email_unverified',
      'rate_limited',
    ],
  })
  async confirmTotp(@Body() body: ConfirmTotpRequest, @CurrentCaller() caller: Caller): Promise<object> {
    return { recoveryCodes: await this.setup.confirm(caller, body.code) };
  }

  @Delete('auth/totp')
  @HttpCode(204)
  @SessionOnly()
  @Documented({
    summary: 'Turn the second factor off',
    errors: [...REAUTHENTICATION_ERRORS, 'two_factor_invalid'],
  })
  disableTotp(@Body() body: DisableTotpRequest, @CurrentCaller() caller: Caller): Promise<void> {
    return this.setup.disable(caller, body, body.code);
  }
}
