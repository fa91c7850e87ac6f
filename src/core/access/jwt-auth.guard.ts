import { Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { AuthError, hasCode } from '../../platform/errors/auth-error.js';
import { countRefusal, logRefusal, setRefusalHeaders } from '../../platform/http/refusals.js';
import { endAnswers } from '../connections/answers.js';
import { endEventStream, type Watcher } from '../connections/event-stream.js';
import { SessionWatch } from '../connections/session-watch.js';
import { ExtensionResolver } from '../hooks/extension-resolver.js';
import type { Identity } from '../tokens/identity.js';
import { AccessReader, type Access } from './access.js';
import { Authenticator } from './authenticator.js';
import { toMessageError } from './messages.js';
import { demandRoles, Policies } from './policies.js';
import { apiKeyRefusal } from './scopes.js';
import { callOf, toSocketError, type Call } from './transports.js';

const ADMITTED = Symbol('admitted');

const admittedSockets = new WeakSet<object>();

function markAdmitted(context: ExecutionContext & { [ADMITTED]?: true }): true {
  return (context[ADMITTED] = true);
}

/** Admits a request with a good access token. It is global unless `globalGuard` is false. */
@Injectable()
export class JwtAuthGuard implements CanActivate {
  constructor(
    private readonly authenticator: Authenticator,
    private readonly policies: Policies,
    private readonly extensions: ExtensionResolver,
    private readonly sessionWatch: SessionWatch,
  ) {}

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    // A route can name the guard several times: globally, by @UseGuards, and through @Roles.
    if (ADMITTED in context) return true;
    const access = accessReader.of(context.getClass(), context.getHandler());
    if (access.mode === 'public')
      return context.getType() === 'http' || this.dropStalePrincipal(callOf(context), access);

    const call = callOf(context);
    // RFC 6750 asks this of an answer to a token in the URL.
    if (access.allowsQueryToken) call.response?.header('Cache-Control', 'private');
    try {
      const found = this.identify(call, access);
      const verdict = found instanceof Promise ? undefined : this.admit(found, access, call, context);
      return verdict === true
        ? markAdmitted(context)
        : this.decideLater(found, verdict, access, call, context);
    } catch (error) {
      return this.refuse(error, access, call, context);
    }
  }

  /** `begun` is the admission, where only its policies are left to wait for. */
  private async decideLater(
    found: ReturnType<Authenticator['identify']>,
    begun: Promise<boolean> | undefined,
    access: Access,
    call: Call,
    context: ExecutionContext,
  ): Promise<boolean> {
    try {
      const verdict = begun ?? this.admit(await found, access, call, context);
      if (verdict !== true) await verdict;
      return markAdmitted(context);
    } catch (error) {
      return this.refuse(error, access, call, context);
    }
  }

  private identify({ request, socket }: Call, access: Access): ReturnType<Authenticator['identify']> {
    return this.authenticator.identify(request, socket ? { ...access, socket } : access);
  }

  /** A socket outlives its token, and its messages share one principal. */
  private async dropStalePrincipal(call: Call, access: Access): Promise<true> {
    if (!call.socket || !admittedSockets.has(call.carrier)) return true;
    try {
      await this.identify(call, access);
    } catch {
      call.carrier.user = undefined;
    }
    return true;
  }

  private admit(
    identity: Identity | undefined,
    access: Access,
    call: Call,
    context: ExecutionContext,
  ): true | Promise<boolean> {
    if (!identity) throw new AuthError('token_missing');
    const { principal, isLocal } = identity;
    if (access.needsLocalUser && !isLocal)
      throw new AuthError('forbidden', { reason: "another issuer's token opens no local account" });
    const refusal = principal.apiKey && apiKeyRefusal(principal, access);
    // Where anyone may come, a key that is not meant for the route is nobody.
    if (refusal && access.mode === 'optional') return true;
    if (refusal) throw refusal;
    demandRoles(principal, access.roleGroups);
    call.carrier.user = principal;
    if (call.socket) admittedSockets.add(call.carrier);
    if (access.isStream || call.socket) {
      const watch: Watcher = (onEnd) => this.sessionWatch.watch(principal, onEnd);
      if (call.response) endEventStream(call.response, watch);
      else if (access.isStream || (context.getType() === 'ws' && access.mode === 'required'))
        endAnswers(context, watch);
    }
    return (
      access.policies.length === 0 ||
      this.policies.demand(principal, access.policies, call.request).then(() => true)
    );
  }

  private async refuse(
    error: unknown,
    access: Access,
    { request, response, carrier, socket }: Call,
    context: ExecutionContext,
  ): Promise<boolean> {
    if (socket && !hasCode(error, 'forbidden')) carrier.user = undefined;
    if (!(error instanceof AuthError)) throw error;
    const { events } = this.extensions;
    const isUnauthenticated = error.getStatus() === 401;
    if (isUnauthenticated && error.code !== 'token_missing')
      await events.onAuthenticationFailed?.({ error, request });
    if (access.mode === 'optional' && (isUnauthenticated || hasCode(error, 'csrf_rejected')))
      return markAdmitted(context);

    countRefusal(error);
    // An event has nobody to answer to. Elsewhere, the answer to a missing token says all that there is.
    if (error.code !== 'token_missing' || context.getType() === 'rpc') logRefusal(request, error);
    if (response) setRefusalHeaders(response, error);
    if (isUnauthenticated) await events.onChallenge?.({ error, request, response });
    if (context.getType() === 'rpc') throw await toMessageError(error, context);
    throw context.getType() === 'ws' ? await toSocketError(error) : error;
  }
}

export const accessReader = new AccessReader(JwtAuthGuard);
