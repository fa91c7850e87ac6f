import { Injectable } from '@nestjs/common';
import type { HttpCall } from '../../core/routing/actor.js';
import { AttemptsService } from '../../core/sign-in/attempts.service.js';
import { GrantDeliveryService } from '../../core/sign-in/grant-delivery.service.js';
import { ThrottleService } from '../../core/throttle/throttle.service.js';
import { hasCode } from '../../platform/errors/auth-error.js';
import { groupFields } from '../../platform/http/body.js';
import { CookiesService } from '../../platform/http/cookies.service.js';
import { logError, toAuthError } from '../../platform/http/error-responses.js';
import { acceptsHtml, type HttpRequest, queryOf } from '../../platform/http/platform.js';
import { randomToken } from '../../platform/text/digest.js';
import { PostedCallback } from './apple/posted-callback.js';
import { CodeFlowService, FLOW_LIFETIME, type PendingFlow } from './code-flow.service.js';
import { ProvidersService, type SocialAccount } from './providers.service.js';
import { ReturnUrlsService } from './return-urls.service.js';
import type { StartQuery } from './social.dto.js';
import { SocialSignInService } from './social-sign-in.service.js';
import { StartLinksService } from './start-links.service.js';

type Outcome = Record<string, string>;

function reportFailure(request: HttpRequest, thrown: unknown): Outcome {
  const error = toAuthError(thrown);
  logError(request, error);
  return { error: error.code, error_description: error.message };
}

function withOutcome(returnTo: string, outcome: Outcome): string {
  const url = new URL(returnTo);
  for (const name of ['code', 'error', 'error_description'])
    if (url.searchParams.has(name)) url.searchParams.delete(name);
  for (const [name, value] of Object.entries(outcome)) url.searchParams.set(name, value);
  return url.href;
}

/** Leads a browser to a provider and back. Each method returns the URL to redirect it to. */
@Injectable()
export class BrowserFlowService {
  constructor(
    private readonly flows: CodeFlowService,
    private readonly posted: PostedCallback,
    private readonly providers: ProvidersService,
    private readonly signIn: SocialSignInService,
    private readonly delivery: GrantDeliveryService,
    private readonly cookies: CookiesService,
    private readonly throttle: ThrottleService,
    private readonly returnUrls: ReturnUrlsService,
    private readonly startLinks: StartLinksService,
    private readonly attempts: AttemptsService,
  ) {}

  async start(name: string, query: StartQuery, call: HttpCall): Promise<string> {
    const { request, response, actor } = call;
    this.providers.assertKnown(name);
    const moved = this.startLinks.atPublicHost(name, request);
    if (moved) return moved;
    const returnTo = this.returnUrls.check(query.returnTo, query.codeChallenge !== undefined);
    // The browser keeps one secret, so that sign-ins in two tabs do not spoil each other.
    const secret =
      this.cookies.read(request, 'social').find((value) => /^[\w-]{43}$/.test(value)) ?? randomToken();
    try {
      await this.attempts.check('socialLogin', query, request, groupFields(queryOf(request)));
      await this.throttle.countByAddress('social', actor.ip);
      const providerUrl = await this.flows.start(name, secret, returnTo, query);
      this.cookies.set(response, 'social', secret, 2 * FLOW_LIFETIME);
      this.startLinks.keep(call);
      return providerUrl;
    } catch (error) {
      // A person gets the message on the page they came from; a program gets the status.
      if (!acceptsHtml(request)) throw error;
      return withOutcome(returnTo, reportFailure(request, error));
    }
  }

  async finish(name: string, call: HttpCall): Promise<string> {
    const { request } = call;
    const parameters = this.posted.parametersIn(queryOf(request));
    const flow = await this.flows.resume(
      name,
      parameters.get('state') ?? '',
      this.cookies.read(request, 'social'),
    );
    try {
      const account = await this.flows.finish(name, parameters, flow);
      if (!flow.codeChallenge) return await this.signInWithCookies(account, flow, call);
      const code = await this.flows.issueCode({ ...account, remember: flow.remember }, flow.codeChallenge);
      return withOutcome(flow.returnTo, { code });
    } catch (error) {
      return withOutcome(flow.returnTo, reportFailure(request, error));
    }
  }

  private async signInWithCookies(
    account: SocialAccount,
    flow: PendingFlow,
    call: HttpCall,
  ): Promise<string> {
    const { request, actor } = call;
    const { remember } = flow;
    try {
      const grant = await this.signIn.open(account, { remember }, actor);
      await this.delivery.deliverSignIn(call, grant, { useCookies: true, remember });
      return withOutcome(flow.returnTo, {});
    } catch (error) {
      if (!hasCode(error, 'two_factor_required')) throw error;
      return withOutcome(this.returnUrls.forSecondFactor(flow.returnTo), {
        ...reportFailure(request, error),
        code: await this.flows.issueCode({ ...account, remember }, flow.browser),
      });
    }
  }
}
