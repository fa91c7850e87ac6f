import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { AuthError, hasCode } from '../../platform/errors/auth-error.js';
import { countError, logError, setErrorHeaders } from '../../platform/http/error-responses.js';
import { Clock } from '../../platform/runtime/clock.js';
import { endResponsesWithSession } from '../connections/end-responses.js';
import { endEventStream, type Watcher } from '../connections/event-stream.js';
import { SessionWatcher } from '../connections/session-watcher.js';
import { HooksService } from '../hooks/hooks.service.js';
import type { Principal } from '../tokens/principal.js';
import type { VerifiedToken } from '../tokens/verified-token.js';
import { type Access, AccessReader } from './access.js';
import type { AccessEvents } from './access-events.js';
import { Authenticator } from './authenticator.js';
import { toMessageError } from './messages.js';
import { PoliciesService, requireRoles } from './policies.service.js';
import { requireRecentLogin } from './recent-login.js';
import {
  identificationKey,
  identificationOf,
  keepPrincipal,
  RequestUserService,
} from './request-principal.js';
import { apiKeyError } from './scopes.js';
import { type Call, callOf, toSocketError } from './transports.js';

// A route can name the guard several times: globally, by @UseGuards, and through @Roles. It runs once for each call.
const PASSED = Symbol('passed JwtAuthGuard');
const authenticatedSockets = new WeakSet<object>();

/**
 * Lets a request through if it has a valid access token or API key, and sets `request.user`. It also enforces `@Roles`,
 * `@Scopes`, `@Policy` and `@RecentLogin`. It guards every route that is not `@Public()`, unless `globalGuard` is false.
 */
@Injectable()
export class JwtAuthGuard implements CanActivate {
  constructor(
    private readonly authenticator: Authenticator,
    private readonly policies: PoliciesService,
    private readonly hooks: HooksService<AccessEvents>,
    private readonly sessionWatcher: SessionWatcher,
    private readonly requestUsers: RequestUserService,
    private readonly clock: Clock,
  ) {}

  async canActivate(context: ExecutionContext & { [PASSED]?: true }): Promise<boolean> {
    if (context[PASSED]) return true;
    const access = accessReader.of(context.getClass(), context.getHandler());
    const call = callOf(context);
    if (access.mode === 'public') {
      if (call.socket) await this.dropStalePrincipal(call, access);
      return true;
    }

    // RFC 6750 asks for this header wherever the token may be in the URL.
    if (access.allowsQueryToken) call.response?.header('Cache-Control', 'private');
    try {
      await this.admit(access, call, context);
    } catch (error) {
      await this.throwUnlessOptional(error, access, call, context);
    }
    context[PASSED] = true;
    return true;
  }

  private async admit(access: Access, call: Call, context: ExecutionContext): Promise<void> {
    const known = identificationOf(identificationKey(call, context), call.request);
    const verified: (VerifiedToken & { user?: unknown }) | undefined = await (known ??
      this.authenticate(call, access));
    if (!verified) throw new AuthError('token_missing');
    const { principal } = verified;
    // Where anyone may come, an API key that is not meant for the route counts as nobody.
    if (access.mode === 'optional' && apiKeyError(principal, access)) return;

    assertAuthorized(verified, access);
    if (access.maxLoginAge !== undefined) requireRecentLogin(principal, access.maxLoginAge, this.clock.now());
    call.carrier.user = verified.user ?? (await this.requestUsers.userFor(principal));
    keepPrincipal(call.carrier, call.carrier.user, principal);
    endWithSession(this.sessionWatcher, principal, access, call, context);
    if (access.policies.length > 0) await this.policies.enforce(principal, access.policies, call.request);
  }

  private authenticate(
    { request, socket }: Call,
    { allowsQueryToken }: Access,
  ): Promise<VerifiedToken | undefined> {
    return this.authenticator.authenticate(request, { allowsQueryToken, socket });
  }

  /** All messages of a socket share one `user`, which a public handler must not see once its token is dead. */
  private async dropStalePrincipal(call: Call, access: Access): Promise<void> {
    if (!authenticatedSockets.has(call.carrier)) return;
    await this.authenticate(call, access).catch(() => (call.carrier.user = undefined));
  }

  /** Throws the error in the form that the transport needs. Under `@OptionalAuth()`, a bad token counts as no token. */
  private async throwUnlessOptional(
    error: unknown,
    access: Access,
    { request, response, carrier, socket }: Call,
    context: ExecutionContext,
  ): Promise<void> {
    if (socket && !hasCode(error, 'forbidden', 'reauthentication_required')) carrier.user = undefined;
    if (!(error instanceof AuthError)) throw error;
    const { events } = this.hooks;
    const isUnauthenticated = error.getStatus() === 401;
    if (isUnauthenticated && error.code !== 'token_missing')
      await events.onAuthenticationFailed?.({ error, request });
    if (access.mode === 'optional' && (isUnauthenticated || hasCode(error, 'csrf_rejected'))) return;

    countError(error);
    // A missing token is not worth a log line, except in a microservice, where an event's sender gets no response.
    if (error.code !== 'token_missing' || context.getType() === 'rpc') logError(request, error);
    if (response) setErrorHeaders(response, error);
    if (isUnauthenticated) await events.onChallenge?.({ error, request, response });
    if (context.getType() === 'rpc') throw await toMessageError(error, context);
    throw context.getType() === 'ws' ? await toSocketError(error) : error;
  }
}

/** A stream or a socket goes on after the guards have run, so it is set up to end with its session. */
export function endWithSession(
  sessionWatcher: SessionWatcher,
  principal: Principal,
  access: Access,
  call: Call,
  context: ExecutionContext,
): void {
  if (call.socket) authenticatedSockets.add(call.carrier);
  if (!access.isStream && !call.socket) return;

  const watch: Watcher = (onEnd) => sessionWatcher.watch(principal, onEnd);
  if (call.response) endEventStream(call.response, watch);
  else if (access.isStream || (context.getType() === 'ws' && access.mode === 'required'))
    endResponsesWithSession(context, watch);
}

function assertAuthorized({ principal, status }: VerifiedToken, access: Access): void {
  if (access.needsLocalUser && !status.isLocal)
    throw new AuthError('forbidden', { reason: "another issuer's token opens no local account" });
  if (access.refusesImpersonation && status.isImpersonation)
    throw new AuthError('forbidden', { message: 'This cannot be done while acting as another user.' });
  const keyError = apiKeyError(principal, access);
  if (keyError) throw keyError;
  // A hook may give `admin` for one workspace, which must not open our admin routes.
  requireRoles(access.needsLocalUser ? status : principal, access.roleGroups);
}

export const accessReader = new AccessReader(JwtAuthGuard);
