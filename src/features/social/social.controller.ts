import { Body, Get, HttpCode, Param, Post, Query, UseFilters } from '@nestjs/common';
import { Public } from '../../core/access/decorators.js';
import { CurrentCall, type HttpCall } from '../../core/routing/actor.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { arrayOf, object, string } from '../../core/routing/openapi.js';
import { AllowIdle, Documented } from '../../core/routing/route-decorators.js';
import { GRANT } from '../../core/routing/schemas.js';
import { AttemptsService } from '../../core/sign-in/attempts.service.js';
import { type DeliveredGrant, GrantDeliveryService } from '../../core/sign-in/grant-delivery.service.js';
import { CookieQuery } from '../../core/sign-in/sign-in.dto.js';
import { SIGN_IN_ERRORS } from '../../core/sign-in/sign-in.service.js';
import type { ErrorCode } from '../../platform/errors/catalogue.js';
import { CookiesService } from '../../platform/http/cookies.service.js';
import { OriginsService } from '../../platform/http/origins.service.js';
import { randomToken } from '../../platform/text/digest.js';
import { BrowserFlowService } from './browser-flow.service.js';
import { CodeFlowService } from './code-flow.service.js';
import { ErrorPageFilter } from './error-page.filter.js';
import { ExchangeRequest, NativeTokenRequest, StartQuery } from './social.dto.js';
import { hasProviders, SocialSettings } from './social-settings.js';
import { SocialSignInService } from './social-sign-in.service.js';
import { challengeOf } from './tickets.repository.js';

const ERRORS: ErrorCode[] = [
  ...SIGN_IN_ERRORS,
  'invalid_credentials',
  'registration_closed',
  'forbidden',
  'email_taken',
];

@AuthController({ group: 'social', when: hasProviders })
export class SocialController {
  constructor(
    private readonly browserFlow: BrowserFlowService,
    private readonly flows: CodeFlowService,
    private readonly signIn: SocialSignInService,
    private readonly delivery: GrantDeliveryService,
    private readonly cookies: CookiesService,
    private readonly origins: OriginsService,
    private readonly attempts: AttemptsService,
    private readonly settings: SocialSettings,
  ) {}

  @Get('auth/social')
  @Public()
  @Documented({
    summary: 'List the providers',
    response: object('Providers', { items: arrayOf(object('Provider', { name: string('google') })) }),
  })
  listProviders(): object {
    return { items: this.settings.socialProviders.map((name) => ({ name })) };
  }

  @Get('auth/social/:name')
  @HttpCode(302)
  @Public()
  @UseFilters(ErrorPageFilter)
  @Documented({
    summary: 'Send the browser to a provider',
    description:
      'The browser comes back to returnTo: with cookies, with ?code=, or with ?error= and ?error_description=.',
    errors: ['not_found', 'forbidden', 'rate_limited', 'unavailable'],
  })
  async startSocial(
    @Param('name') name: string,
    @Query() query: StartQuery,
    @CurrentCall() call: HttpCall,
  ): Promise<void> {
    call.response.header('Location', await this.browserFlow.start(name, query, call));
  }

  @Get('auth/social/:name/callback')
  @HttpCode(302)
  @Public()
  @UseFilters(ErrorPageFilter)
  @Documented({
    summary: 'Where the provider sends the browser back',
    description: 'Register this URL with the provider.',
    errors: ['link_invalid', 'not_found', 'unavailable'],
  })
  async finishSocial(@Param('name') name: string, @CurrentCall() call: HttpCall): Promise<void> {
    call.response.header('Location', await this.browserFlow.finish(name, call));
  }

  @Post('auth/social/verifier')
  @HttpCode(200)
  @Public()
  @AllowIdle()
  @Documented({
    summary: 'Make a code verifier and its challenge',
    description: 'For a platform without SHA-256, such as React Native. Nothing is stored.',
    response: object('CodeVerifier', {
      codeVerifier: string('dBjftJeZ4CVP…'),
      codeChallenge: string('E9Melhoa2Owv…'),
    }),
  })
  createCodeVerifier(): object {
    const codeVerifier = randomToken();
    return { codeVerifier, codeChallenge: challengeOf(codeVerifier) };
  }

  @Post('auth/social/exchange')
  @HttpCode(200)
  @Public()
  @Documented({
    summary: 'Swap the one-time code of a flow for tokens',
    response: GRANT,
    errors: ['link_invalid', ...ERRORS],
  })
  async exchangeCode(
    @Body() body: ExchangeRequest,
    @Query() query: CookieQuery,
    @CurrentCall() call: HttpCall,
  ): Promise<DeliveredGrant> {
    const { request, actor } = call;
    const useCookies = query.useCookies === true || body.codeVerifier === undefined;
    if (useCookies) this.origins.assertMayUseCookies(request);
    const verifiers =
      body.codeVerifier === undefined ? this.cookies.read(request, 'social') : [body.codeVerifier];
    return this.flows.redeem(body.code, verifiers, async (result) => {
      body.remember ??= result.remember;
      const grant = await this.signIn.open(result, body, actor);
      return this.delivery.deliverSignIn(call, grant, { useCookies, remember: body.remember });
    });
  }

  @Post('auth/social/:name/token')
  @HttpCode(200)
  @Public()
  @Documented({
    summary: "Sign in with a token from a provider's native SDK",
    response: GRANT,
    errors: ['social_failed', 'not_found', ...ERRORS],
  })
  async signInWithToken(
    @Param('name') name: string,
    @Body() body: NativeTokenRequest,
    @Query() { useCookies }: CookieQuery,
    @CurrentCall() call: HttpCall,
  ): Promise<DeliveredGrant> {
    const { request, actor } = call;
    if (useCookies) this.origins.assertMayUseCookies(request);
    await this.attempts.check('socialLogin', body, request);
    const grant = await this.signIn.withNativeToken(name, body, actor);
    return this.delivery.deliverSignIn(call, grant, { useCookies, remember: body.remember });
  }
}
