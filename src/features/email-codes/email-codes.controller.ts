import { Body, HttpCode, Post, Query } from '@nestjs/common';
import { Public } from '../../core/access/decorators.js';
import { CurrentCall, type HttpCall } from '../../core/routing/actor.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { Documented } from '../../core/routing/route-decorators.js';
import { GRANT } from '../../core/routing/schemas.js';
import { AttemptsService } from '../../core/sign-in/attempts.service.js';
import { type DeliveredGrant, GrantDeliveryService } from '../../core/sign-in/grant-delivery.service.js';
import { CookieQuery, NewProfile, SignInFields } from '../../core/sign-in/sign-in.dto.js';
import { SIGN_IN_ERRORS } from '../../core/sign-in/sign-in.service.js';
import { IsEmailAddress } from '../../core/users/fields.js';
import type { Fields } from '../../platform/http/body.js';
import { IsString, Matches } from '../../platform/http/class-validator.cjs';
import { ApiField } from '../../platform/http/dto.js';
import { OriginsService } from '../../platform/http/origins.service.js';
import { normalizeCode } from '../../platform/text/typed-code.js';
import { CodeMailService } from './code-mail.service.js';
import { CodeSignInService } from './code-sign-in.service.js';
import type { EmailCodeSettings } from './email-code-settings.js';
import { DIGITS } from './email-codes.repository.js';

function withoutSeparators(code: unknown): unknown {
  return typeof code === 'string' ? normalizeCode(code) : code;
}

class EmailCodeRequest {
  @ApiField({ example: 'ada@example.com' })
  @IsEmailAddress()
  email!: string;
}

class EmailLoginRequest extends SignInFields {
  @ApiField({ example: 'ada@example.com' })
  @IsEmailAddress()
  email!: string;

  @ApiField({ example: '1234 5678', normalize: withoutSeparators })
  @IsString()
  @Matches(new RegExp(`^\\d{${DIGITS}}$`), {
    message: `$property must be the ${DIGITS} digits from the mail`,
  })
  code!: string;

  @NewProfile()
  profile?: unknown;
}

@AuthController({ group: 'mail', when: (settings: EmailCodeSettings) => settings.emailCodes })
export class EmailCodesController {
  constructor(
    private readonly mail: CodeMailService,
    private readonly signIn: CodeSignInService,
    private readonly delivery: GrantDeliveryService,
    private readonly origins: OriginsService,
    private readonly attempts: AttemptsService,
  ) {}

  @Post('auth/email/code')
  @HttpCode(202)
  @Public()
  @Documented({
    summary: 'Mail a sign-in code',
    description: 'The answer is the same whether or not an account has the address.',
    errors: ['forbidden', 'rate_limited'],
  })
  async requestEmailCode(
    @Body() body: EmailCodeRequest,
    @CurrentCall() { request, actor }: HttpCall,
  ): Promise<void> {
    await this.attempts.check('emailCode', body, request);
    return this.mail.send(body.email, actor);
  }

  @Post('auth/email/login')
  @HttpCode(200)
  @Public()
  @Documented({
    summary: 'Sign in, or register, with a mailed code',
    description:
      'The first code for an address that someone claimed and never confirmed removes the password, providers, passkeys and API keys, which a stranger may have set up. It never removes TOTP.',
    response: GRANT,
    errors: ['invalid_credentials', ...SIGN_IN_ERRORS, 'registration_closed', 'forbidden', 'email_taken'],
  })
  async loginWithEmailCode(
    @Body() body: EmailLoginRequest,
    @Body() fields: Fields,
    @Query() { useCookies }: CookieQuery,
    @CurrentCall() call: HttpCall,
  ): Promise<DeliveredGrant> {
    const { request, actor } = call;
    if (useCookies) this.origins.assertMayUseCookies(request);
    await this.attempts.check('emailLogin', body, request);
    const grant = await this.signIn.open(body, fields, actor);
    return this.delivery.deliverSignIn(call, grant, { useCookies, remember: body.remember });
  }
}
