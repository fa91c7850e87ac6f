import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { SessionWatcher } from '../connections/session-watcher.js';
import type { Principal } from '../tokens/principal.js';
import type { Access } from './access.js';
import { Authenticator } from './authenticator.js';
import { accessReader, endWithSession, JwtAuthGuard } from './jwt-auth.guard.js';
import { PassportGuardsService } from './passport-guards.service.js';
import {
  identificationKey,
  identificationOf,
  keepIdentification,
  keepPrincipal,
  onStrategySuccess,
  routeAccess,
} from './request-principal.js';
import { globalGuardsOf, guardsOf, isGuard, needsNoCaller } from './rules.js';
import { apiKeyError } from './scopes.js';
import { callOf } from './transports.js';

/** Who will check the caller later: `JwtAuthGuard`, or only a Passport guard with our strategy. */
type Checker = 'ours' | 'passport';

/**
 * Sets `request.user` before any other guard runs, as ASP.NET's `UseAuthentication` does. Refusing is left to
 * `JwtAuthGuard`, so that a throttler in between counts refused requests. On a route that we will not check, it reads
 * no token: a guard there may take any `request.user` for one of its own.
 */
@Injectable()
export class IdentifyingGuard implements CanActivate {
  private readonly checkers = new WeakMap<Access, Checker | null>();

  constructor(
    private readonly application: ApplicationConfig,
    private readonly authenticator: Authenticator,
    private readonly sessionWatcher: SessionWatcher,
    private readonly passportGuards: PassportGuardsService,
  ) {
    // Nest adds each `APP_GUARD` after all providers are made, so this one comes first.
    application.addGlobalGuard(this);
  }

  canActivate(context: ExecutionContext): true | Promise<true> {
    const access = accessReader.of(context.getClass(), context.getHandler());
    return this.checkers.get(access) === null || this.identify(context, access);
  }

  /** Returns null where there is nothing to do: nobody checks, or `JwtAuthGuard` runs first anyway. */
  private async checkerOf(context: ExecutionContext, access: Access): Promise<Checker | null> {
    const guards = [
      ...globalGuardsOf(this.application),
      ...guardsOf(context.getClass()),
      ...guardsOf(context.getHandler()),
    ];
    const placeOfOurs = guards
      .filter((guard) => guard !== this && !needsNoCaller(guard))
      .findIndex((guard) => isGuard(guard, JwtAuthGuard));
    if (access.mode !== 'public' && (placeOfOurs >= 0 || access.isAskedFor))
      return placeOfOurs === 0 ? null : 'ours';
    return (await this.passportGuards.anyUsesOurStrategy(guards)) ? 'passport' : null;
  }

  private async identify(context: ExecutionContext, access: Access): Promise<true> {
    const checker = this.checkers.get(access) ?? (await this.checkerOf(context, access));
    this.checkers.set(access, checker);
    const call = callOf(context);
    const key = identificationKey(call, context);
    if (checker === null || identificationOf(key, call.request)) return true;
    routeAccess.set(call.request, access);
    const pending = this.authenticator.identify(call.request, {
      allowsQueryToken: access.allowsQueryToken,
      socket: call.socket,
    });
    keepIdentification(key, call.request, pending);
    const watch = (principal: Principal): void => {
      if (checker === 'passport') endWithSession(this.sessionWatcher, principal, access, call, context);
    };
    // A Passport guard may yet supply a token of its own.
    if (call.response) onStrategySuccess.set(call.request, watch);
    // Whoever checks later awaits the same promise, and reports its error.
    const caller = await pending.catch(() => undefined);
    if (!caller) {
      if (call.socket) call.carrier.user = undefined;
      return true;
    }

    const { principal, user } = caller;
    const keyError = apiKeyError(principal, access);
    // The fields of a GraphQL query share one request, from which Passport cannot tell whose scopes apply.
    if (keyError && checker === 'passport' && !call.response) throw keyError;
    if (keyError) return true;
    call.carrier.user = user;
    keepPrincipal(call.carrier, user, principal);
    if (!call.response) watch(principal);
    return true;
  }
}
