import { All, applyDecorators, Get, Query } from '@nestjs/common';
import { Authenticated, ChecksScopesItself, CurrentUser, Public } from '../../core/access/decorators.js';
import { CurrentCall, type HttpCall } from '../../core/routing/actor.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { Documented, OnlyOn } from '../../core/routing/route-decorators.js';
import { PRINCIPAL } from '../../core/routing/schemas.js';
import type { Principal } from '../../core/tokens/principal.js';
import { TOKEN_ERRORS } from '../../platform/errors/catalogue.js';
import { BrowserSessionService } from './browser-session.service.js';
import { BrowserSessionQuery, VerifyQuery } from './forward-auth.dto.js';
import { FORWARD_PATH, ForwardAuthService, VERIFY_PATH } from './forward-auth.service.js';

/** Envoy keeps the client's method, and appends the client's path and query to ours. */
function AllBelow(path: string, platform: 'express' | 'fastify'): MethodDecorator {
  return applyDecorators(All(`${path}/${platform === 'express' ? '{*rest}' : '*'}`), OnlyOn(platform));
}

@AuthController({ group: 'verify' })
export class VerifyController {
  constructor(
    private readonly forwardAuth: ForwardAuthService,
    private readonly browser: BrowserSessionService,
  ) {}

  @Get(VERIFY_PATH)
  @Authenticated()
  @ChecksScopesItself()
  @Documented({
    summary: 'Check a token, with no database query',
    description:
      "Also a proxy's forward-auth: the answer has the headers X-Auth-User-Id, -Username, -Roles, -Issuer and -Actor, percent-encoded.",
    response: PRINCIPAL,
    errors: ['csrf_rejected'],
  })
  verify(
    @Query() query: VerifyQuery,
    @CurrentUser() principal: Principal,
    @CurrentCall() call: HttpCall,
  ): Promise<Principal> {
    return this.forwardAuth.authorize(principal, query, call);
  }

  @Get(FORWARD_PATH)
  @Public()
  @Documented({
    summary: "Check a token for a proxy, and renew a browser's cookies",
    description: 'Like /auth/verify. The proxy must pass its Set-Cookie on to the browser.',
    acceptsToken: true,
    response: PRINCIPAL,
    errors: [...TOKEN_ERRORS, 'forbidden', 'csrf_rejected'],
  })
  async forward(@Query() query: VerifyQuery, @CurrentCall() call: HttpCall): Promise<Principal> {
    return this.forwardAuth.authorize(await this.browser.identify(call, 'one at a time'), query, call);
  }

  @Get('auth/browser-session')
  @Public()
  @Documented({
    summary: "Check a browser's cookies for a server that renders pages",
    description:
      "The client's readSession calls this. That server must pass any Set-Cookie on to the browser.",
    acceptsToken: true,
    response: PRINCIPAL,
    errors: [...TOKEN_ERRORS, 'forbidden', 'csrf_rejected', 'unavailable'],
  })
  async readBrowserSession(
    @Query() { renew }: BrowserSessionQuery,
    @CurrentCall() call: HttpCall,
  ): Promise<Principal> {
    return this.forwardAuth.authorize(await this.browser.identify(call, renew ? 'both' : 'none'), {}, call);
  }

  @AllBelow(VERIFY_PATH, 'fastify')
  @Authenticated()
  @ChecksScopesItself()
  verifyBelow(@CurrentUser() principal: Principal, @CurrentCall() call: HttpCall): Promise<Principal> {
    return this.forwardAuth.authorizeBelow(principal, call);
  }

  @AllBelow(VERIFY_PATH, 'express')
  @Authenticated()
  @ChecksScopesItself()
  verifyBelowOnExpress(
    @CurrentUser() principal: Principal,
    @CurrentCall() call: HttpCall,
  ): Promise<Principal> {
    return this.forwardAuth.authorizeBelow(principal, call);
  }

  @AllBelow(FORWARD_PATH, 'fastify')
  @Public()
  async forwardBelow(@CurrentCall() call: HttpCall): Promise<Principal> {
    return this.forwardAuth.authorizeBelow(await this.browser.identify(call, 'one at a time'), call);
  }

  @AllBelow(FORWARD_PATH, 'express')
  @Public()
  async forwardBelowOnExpress(@CurrentCall() call: HttpCall): Promise<Principal> {
    return this.forwardAuth.authorizeBelow(await this.browser.identify(call, 'one at a time'), call);
  }
}
