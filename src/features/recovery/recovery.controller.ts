import { Body, HttpCode, Post, Req } from '@nestjs/common';
import { Public } from '../../core/access/decorators.js';
import type { Actor } from '../../core/audit/audit.service.js';
import { CurrentActor, CurrentCall, type HttpCall } from '../../core/routing/actor.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { Documented } from '../../core/routing/route-decorators.js';
import type { Settings } from '../../core/settings.js';
import { AttemptsService } from '../../core/sign-in/attempts.service.js';
import { EXAMPLE_NEW_PASSWORD } from '../../core/sign-in/sign-in.dto.js';
import { MAX_TOKEN_LENGTH } from '../../core/tokens/jwt.js';
import { IsEmailAddress, IsPassword } from '../../core/users/fields.js';
import { IsBoolean, IsOptional } from '../../platform/http/class-validator.cjs';
import { ApiField } from '../../platform/http/dto.js';
import type { HttpRequest } from '../../platform/http/platform.js';
import { IsPlainText } from '../../platform/http/validators.js';
import { RecoveryService } from './recovery.service.js';

const ALIKE = 'The answer is the same whether or not an account has the address.';

class EmailRequest {
  @ApiField({ example: 'ada@example.com' })
  @IsEmailAddress()
  email!: string;
}

class LinkRequest {
  @ApiField({ example: 'the token= of the link' })
  @IsPlainText(MAX_TOKEN_LENGTH)
  token!: string;
}

class ResetPasswordRequest extends LinkRequest {
  @ApiField({ example: EXAMPLE_NEW_PASSWORD })
  @IsPassword()
  newPassword!: string;

  @ApiField({
    description: 'Also removes linked providers and every other first factor. A second factor stays.',
  })
  @IsOptional()
  @IsBoolean()
  removeOtherSignIns?: boolean;
}

@AuthController({
  group: 'mail',
  releasedAs: 'MailController',
  when: (settings: Settings) => settings.mailIsOn,
})
export class RecoveryController {
  constructor(
    private readonly recovery: RecoveryService,
    private readonly attempts: AttemptsService,
  ) {}

  @Post('auth/password/forgot')
  @HttpCode(202)
  @Public()
  @Documented({
    summary: 'Mail a password reset link',
    description: ALIKE,
    errors: ['forbidden', 'rate_limited'],
  })
  async forgotPassword(
    @Body() body: EmailRequest,
    @CurrentCall() { request, actor }: HttpCall,
  ): Promise<void> {
    await this.attempts.check('forgotPassword', body, request);
    return this.recovery.request('resetPassword', body.email, actor);
  }

  @Post('auth/password/reset')
  @HttpCode(204)
  @Public()
  @Documented({ summary: 'Set a new password by a link, and end every session', errors: ['link_invalid'] })
  resetPassword(@Body() body: ResetPasswordRequest, @CurrentActor() actor: Actor): Promise<void> {
    return this.recovery.resetPassword(body, actor);
  }

  @Post('auth/email/verify')
  @HttpCode(204)
  @Public()
  @Documented({
    summary: 'Confirm an address by a link',
    description:
      "With the account's own token or cookie, its providers, passkeys and API keys count as the address holder's, and outlast a reset.",
    acceptsToken: true,
    errors: ['link_invalid', 'email_taken'],
  })
  verifyEmail(
    @Body() body: LinkRequest,
    @CurrentActor() actor: Actor,
    @Req() request: HttpRequest,
  ): Promise<void> {
    return this.recovery.verifyEmail(body.token, actor, request);
  }

  @Post('auth/email/resend')
  @HttpCode(202)
  @Public()
  @Documented({
    summary: 'Mail the confirmation link again',
    description: ALIKE,
    errors: ['forbidden', 'rate_limited'],
  })
  async resendEmail(@Body() body: EmailRequest, @CurrentCall() { request, actor }: HttpCall): Promise<void> {
    await this.attempts.check('resendEmail', body, request);
    return this.recovery.request('verifyEmail', body.email, actor);
  }
}
