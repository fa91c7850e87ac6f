import type { Exchange } from '../../core/routing/exchange.js';
import { arrayOf, object, string } from '../../core/routing/openapi.js';
import { Route, Routes } from '../../core/routing/route.js';
import { GRANT } from '../../core/routing/schemas.js';
import { GrantDelivery, type DeliveredGrant } from '../../core/sign-in/grant-delivery.js';
import { CookieQuery } from '../../core/sign-in/inputs.js';
import { SIGN_IN_ERRORS } from '../../core/sign-in/sign-in.js';
import { Throttle } from '../../core/throttle/throttle.js';
import { hasCode } from '../../platform/errors/auth-error.js';
import type { ErrorCode } from '../../platform/errors/catalogue.js';
import { Cookies } from '../../platform/http/cookies.js';
import { Origins } from '../../platform/http/origins.js';
import { headerOf, queryOf } from '../../platform/http/platform.js';
import { logRefusal, toAuthError } from '../../platform/http/refusals.js';
import { randomToken } from '../../platform/text/digest.js';
import { PostedCallback } from './apple/posted-callback.js';
import { CodeFlow, FLOW_LIFETIME, type PendingFlow } from './code-flow.js';
import { ExchangeRequest, NativeTokenRequest, StartQuery } from './inputs.js';
import { Providers } from './providers.js';
import { ReturnUrls } from './return-urls.js';
import { hasProviders, SocialSettings } from './social-settings.js';
import { SocialSignIn } from './social-sign-in.js';

const ERRORS: ErrorCode[] = [...SIGN_IN_ERRORS, 'registration_closed', 'forbidden', 'email_taken'];

type Outcome = Record<string, string>;

@Routes({ group: 'social', when: hasProviders })
export class SocialController {
  constructor(
    private readonly flows: CodeFlow,
    private readonly posted: PostedCallback,
    private readonly providers: Providers,
    private readonly signIn: SocialSignIn,
    private readonly delivery: GrantDelivery,
    private readonly cookies: Cookies,
    private readonly origins: Origins,
    private readonly throttle: Throttle,
    private readonly returnUrls: ReturnUrls,
    private readonly settings: SocialSettings,
  ) {}

  @Route({
    method: 'GET',
    path: 'auth/social',
    access: 'public',
    summary: 'List the providers',
    status: 200,
    answer: object('Providers', { items: arrayOf(object('Provider', { name: string('google') })) }),
  })
  listProviders(): object {
    return { items: this.settings.socialProviders.map((name) => ({ name })) };
  }

  @Route({
    method: 'GET',
    path: 'auth/social/:name',
    access: 'public',
    summary: 'Send the browser to a provider',
    description:
      'The browser comes back to returnTo: with cookies, with ?code=, or with ?error= and ?error_description=.',
    query: StartQuery,
    status: 302,
    errors: ['not_found', 'rate_limited', 'unavailable'],
  })
  async startSocial(exchange: Exchange<unknown, StartQuery>): Promise<void> {
    const { request, response, params, query, actor } = exchange;
    this.providers.assertKnown(params.name);
    const returnTo = this.returnUrls.check(query.returnTo, query.codeChallenge !== undefined);
    // One secret for the browser, so that sign-ins in two tabs do not spoil each other.
    const secret =
      this.cookies.read(request, 'social').find((value) => /^[\w-]{43}$/.test(value)) ?? randomToken();
    try {
      await this.throttle.countByAddress('social', actor.ip);
      response.header('Location', await this.flows.start(params.name, secret, returnTo, query));
      this.cookies.set(response, 'social', secret, 2 * FLOW_LIFETIME);
    } catch (error) {
      // A person gets the message on the page they came from; a program gets the status.
      if (!headerOf(request, 'accept')?.includes('text/html')) throw error;
      this.goBack(exchange, returnTo, this.failure(exchange, error));
    }
  }

  @Route({
    method: 'GET',
    path: 'auth/social/:name/callback',
    access: 'public',
    summary: 'Where the provider sends the browser back',
    description: 'Register this URL with the provider.',
    status: 302,
    errors: ['link_invalid', 'not_found', 'unavailable'],
  })
  async finishSocial(exchange: Exchange): Promise<void> {
    const { request, params } = exchange;
    const parameters = this.posted.parametersIn(queryOf(request));
    const flow = await this.flows.resume(
      params.name,
      parameters.get('state') ?? '',
      this.cookies.read(request, 'social'),
    );
    await this.conclude(exchange, parameters, flow).catch((error: unknown) => {
      this.goBack(exchange, flow.returnTo, this.failure(exchange, error));
    });
  }

  @Route({
    method: 'POST',
    path: 'auth/social/exchange',
    access: 'public',
    summary: 'Swap the one-time code of a flow for tokens',
    body: ExchangeRequest,
    query: CookieQuery,
    status: 200,
    answer: GRANT,
    errors: ['link_invalid', ...ERRORS],
  })
  async exchangeCode({
    request,
    response,
    body,
    query,
    actor,
  }: Exchange<ExchangeRequest, CookieQuery>): Promise<DeliveredGrant> {
    const useCookies = query.useCookies === true || body.codeVerifier === undefined;
    if (useCookies) this.origins.assertMayUseCookies(request);
    const verifiers =
      body.codeVerifier === undefined ? this.cookies.read(request, 'social') : [body.codeVerifier];
    const grant = await this.flows.redeem(body.code, verifiers, (account) =>
      this.signIn.open(account, body, actor),
    );
    return this.delivery.deliver(response, grant, useCookies);
  }

  @Route({
    method: 'POST',
    path: 'auth/social/:name/token',
    access: 'public',
    summary: "Sign in with a token from a provider's native SDK",
    body: NativeTokenRequest,
    query: CookieQuery,
    status: 200,
    answer: GRANT,
    errors: ['social_failed', 'not_found', ...ERRORS],
  })
  async signInWithToken({
    request,
    response,
    params,
    body,
    query,
    actor,
  }: Exchange<NativeTokenRequest, CookieQuery>): Promise<DeliveredGrant> {
    if (query.useCookies) this.origins.assertMayUseCookies(request);
    await this.throttle.countByAddress('social', actor.ip);
    const account = await this.providers.identify(params.name, (provider) => provider.profileFromToken(body));
    return this.delivery.deliver(response, await this.signIn.open(account, body, actor), query.useCookies);
  }

  private async conclude(exchange: Exchange, parameters: URLSearchParams, flow: PendingFlow): Promise<void> {
    const { response, params, actor } = exchange;
    const account = await this.flows.finish(params.name, parameters, flow);
    if (flow.codeChallenge) {
      this.goBack(exchange, flow.returnTo, { code: await this.flows.issueCode(account, flow.codeChallenge) });
      return;
    }
    try {
      this.delivery.deliver(response, await this.signIn.open(account, {}, actor), true);
      this.goBack(exchange, flow.returnTo, {});
    } catch (error) {
      if (!hasCode(error, 'two_factor_required')) throw error;
      this.goBack(exchange, this.returnUrls.forSecondFactor(flow.returnTo), {
        ...this.failure(exchange, error),
        code: await this.flows.issueCode(account, flow.browser),
      });
    }
  }

  private failure({ request }: Exchange, thrown: unknown): Outcome {
    const error = toAuthError(thrown);
    logRefusal(request, error);
    return { error: error.code, error_description: error.message };
  }

  private goBack({ response }: Exchange, returnTo: string, outcome: Outcome): void {
    const url = new URL(returnTo);
    for (const name of ['code', 'error', 'error_description'])
      if (url.searchParams.has(name)) url.searchParams.delete(name);
    for (const [name, value] of Object.entries(outcome)) url.searchParams.set(name, value);
    response.header('Location', url.href);
  }
}
