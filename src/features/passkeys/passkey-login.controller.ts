import { Body, HttpCode, Post, Query } from '@nestjs/common';
import { Public } from '../../core/access/decorators.js';
import { CurrentCall, type HttpCall } from '../../core/routing/actor.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { ANY_OBJECT } from '../../core/routing/openapi.js';
import { AllowIdle, Documented } from '../../core/routing/route-decorators.js';
import { GRANT } from '../../core/routing/schemas.js';
import { AttemptsService } from '../../core/sign-in/attempts.service.js';
import { type DeliveredGrant, GrantDeliveryService } from '../../core/sign-in/grant-delivery.service.js';
import { CookieQuery, Remember } from '../../core/sign-in/sign-in.dto.js';
import { ApiField } from '../../platform/http/dto.js';
import { OriginsService } from '../../platform/http/origins.service.js';
import { CeremoniesService } from './ceremonies.service.js';
import { CREDENTIAL_EXAMPLE, type CredentialJson, IsCredential } from './credential.js';
import { hasPasskeys } from './passkey-settings.js';
import { PasskeySignInService } from './passkey-sign-in.service.js';

class PasskeyLoginRequest {
  @ApiField({ example: CREDENTIAL_EXAMPLE, description: 'What navigator.credentials.get gave, as JSON.' })
  @IsCredential()
  credential!: CredentialJson;

  @Remember()
  remember?: boolean;
}

@AuthController({ group: 'passkeys', when: hasPasskeys })
export class PasskeyLoginController {
  constructor(
    private readonly ceremonies: CeremoniesService,
    private readonly signIn: PasskeySignInService,
    private readonly delivery: GrantDeliveryService,
    private readonly origins: OriginsService,
    private readonly attempts: AttemptsService,
  ) {}

  @Post('auth/passkeys/options')
  @HttpCode(200)
  @Public()
  // An open sign-in page asks again and again, and needs no database for it.
  @AllowIdle()
  @Documented({
    summary: 'Start a sign-in with a passkey',
    response: { ...ANY_OBJECT, description: "WebAuthn's PublicKeyCredentialRequestOptionsJSON." },
  })
  startPasskeyLogin(): object {
    return this.ceremonies.requestOptions();
  }

  @Post('auth/passkeys/login')
  @HttpCode(200)
  @Public()
  @Documented({
    summary: 'Sign in with a passkey',
    response: GRANT,
    errors: [
      'invalid_credentials',
      'account_disabled',
      'email_unverified',
      'reauthentication_required',
      'csrf_rejected',
      'forbidden',
      'rate_limited',
    ],
  })
  async loginWithPasskey(
    @Body() body: PasskeyLoginRequest,
    @Query() { useCookies }: CookieQuery,
    @CurrentCall() call: HttpCall,
  ): Promise<DeliveredGrant> {
    const { request, actor } = call;
    if (useCookies) this.origins.assertMayUseCookies(request);
    await this.attempts.check('passkeyLogin', body, request);
    const { credential, remember } = body;
    const grant = await this.signIn.open(credential, { remember }, actor);
    return this.delivery.deliverSignIn(call, grant, { useCookies, remember });
  }
}
