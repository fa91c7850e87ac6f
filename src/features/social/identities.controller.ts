import { Body, Delete, Get, HttpCode, Param, Post } from '@nestjs/common';
import { CurrentUser, SessionOnly } from '../../core/access/decorators.js';
import { type Caller, CurrentCaller } from '../../core/routing/actor.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { arrayOf, BOOLEAN, object, string, TIME } from '../../core/routing/openapi.js';
import { Documented } from '../../core/routing/route-decorators.js';
import { REAUTHENTICATION_ERRORS } from '../../core/sign-in/own-account.service.js';
import { ProofRequest } from '../../core/sign-in/sign-in.dto.js';
import type { Principal } from '../../core/tokens/principal.js';
import { IdentitiesService } from './identities.service.js';
import { LinkIdentityRequest } from './social.dto.js';
import { hasProviders } from './social-settings.js';

const IDENTITY = object('Identity', {
  provider: string('google'),
  email: string('ada@example.com', { nullable: true }),
  createdAt: TIME,
});

@AuthController({ group: 'social', when: hasProviders })
export class IdentitiesController {
  constructor(private readonly identities: IdentitiesService) {}

  @Get('users/me/identities')
  @SessionOnly()
  @Documented({
    summary: 'List the linked providers',
    response: object('Identities', { items: arrayOf(IDENTITY), hasPassword: BOOLEAN }),
  })
  listIdentities(@CurrentUser() principal: Principal): Promise<object> {
    return this.identities.list(principal);
  }

  @Post('users/me/identities/:name')
  @HttpCode(204)
  @SessionOnly()
  @Documented({
    summary: 'Link a provider',
    description:
      'Run GET /auth/social/{name} with a codeChallenge first, or bring a token from a native SDK.',
    errors: [
      ...REAUTHENTICATION_ERRORS,
      'email_unverified',
      'link_invalid',
      'social_failed',
      'not_found',
      'identity_taken',
    ],
  })
  linkIdentity(
    @Param('name') name: string,
    @Body() body: LinkIdentityRequest,
    @CurrentCaller() caller: Caller,
  ): Promise<void> {
    return this.identities.link(caller, name, body);
  }

  @Delete('users/me/identities/:name')
  @HttpCode(204)
  @SessionOnly()
  @Documented({
    summary: 'Unlink a provider',
    errors: [...REAUTHENTICATION_ERRORS, 'not_found', 'last_sign_in_method'],
  })
  unlinkIdentity(
    @Param('name') name: string,
    @Body() body: ProofRequest,
    @CurrentCaller() caller: Caller,
  ): Promise<void> {
    return this.identities.unlink(caller, name, body);
  }
}
