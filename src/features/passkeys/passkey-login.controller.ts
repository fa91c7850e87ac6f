import type { Exchange } from '../../core/routing/exchange.js';
import { ANY_OBJECT } from '../../core/routing/openapi.js';
import { Route, Routes } from '../../core/routing/route.js';
import { GRANT } from '../../core/routing/schemas.js';
import { GrantDelivery, type DeliveredGrant } from '../../core/sign-in/grant-delivery.js';
import { CookieQuery } from '../../core/sign-in/inputs.js';
import { Throttle } from '../../core/throttle/throttle.js';
import { Field } from '../../platform/http/input.js';
import { Origins } from '../../platform/http/origins.js';
import { Ceremonies } from './ceremonies.js';
import { CREDENTIAL_EXAMPLE, credentialField, type CredentialJson } from './credential.js';
import { hasPasskeys } from './passkey-settings.js';
import { PasskeySignIn } from './passkey-sign-in.js';

class PasskeyLoginRequest {
  @Field(credentialField, {
    example: CREDENTIAL_EXAMPLE,
    description: 'What navigator.credentials.get gave, as JSON.',
  })
  credential!: CredentialJson;
}

@Routes({ group: 'passkeys', when: hasPasskeys })
export class PasskeyLoginController {
  constructor(
    private readonly ceremonies: Ceremonies,
    private readonly signIn: PasskeySignIn,
    private readonly delivery: GrantDelivery,
    private readonly origins: Origins,
    private readonly throttle: Throttle,
  ) {}

  @Route({
    method: 'POST',
    path: 'auth/passkeys/options',
    access: 'public',
    summary: 'Start a sign-in with a passkey',
    status: 200,
    answer: { ...ANY_OBJECT, description: "WebAuthn's PublicKeyCredentialRequestOptionsJSON." },
    // An open sign-in page asks again and again, and needs no database for it.
    isQuiet: true,
  })
  startPasskeyLogin(): object {
    return this.ceremonies.requestOptions();
  }

  @Route({
    method: 'POST',
    path: 'auth/passkeys/login',
    access: 'public',
    summary: 'Sign in with a passkey',
    body: PasskeyLoginRequest,
    query: CookieQuery,
    status: 200,
    answer: GRANT,
    errors: ['invalid_credentials', 'account_disabled', 'email_unverified', 'csrf_rejected', 'rate_limited'],
  })
  async loginWithPasskey({
    request,
    response,
    body,
    query,
    actor,
  }: Exchange<PasskeyLoginRequest, CookieQuery>): Promise<DeliveredGrant> {
    if (query.useCookies) this.origins.assertMayUseCookies(request);
    await this.throttle.countByAddress('passkeys', actor.ip);
    return this.delivery.deliver(response, await this.signIn.open(body.credential, actor), query.useCookies);
  }
}
