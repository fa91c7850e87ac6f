import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { SessionWatcher } from '../connections/session-watcher.js';
import type { Access } from './access.js';
import { Authenticator } from './authenticator.js';
import { accessReader, endWithSession, JwtAuthGuard } from './jwt-auth.guard.js';
import { identificationKey, identifications, keepPrincipal, routeAccess } from './request-principal.js';
import { guardsOf, instanceOrPrototype, needsNoCaller } from './rules.js';
import { apiKeyError } from './scopes.js';
import { callOf } from './transports.js';

/** Who will check the caller later: `JwtAuthGuard`, or a Passport guard alone. */
type Checker = 'ours' | 'passport';

function isPassportGuard(guard: object): boolean {
  return 'handleRequest' in guard;
}

/**
 * Sets `request.user` before any other guard runs, as ASP.NET's `UseAuthentication` does. Refusing is left to
 * `JwtAuthGuard`, so that a throttler in between counts refused requests. On a route that nothing will check, it reads
 * no token: a guard there may take any `request.user` for one of its own.
 */
@Injectable()
export class IdentifyingGuard implements CanActivate {
  private readonly checkers = new WeakMap<Access, Checker | null>();

  constructor(
    private readonly application: ApplicationConfig,
    private readonly authenticator: Authenticator,
    private readonly sessionWatcher: SessionWatcher,
  ) {
    // Nest adds each `APP_GUARD` after all providers are made, so this one comes first.
    application.addGlobalGuard(this);
  }

  canActivate(context: ExecutionContext): true | Promise<true> {
    const access = accessReader.of(context.getClass(), context.getHandler());
    let checker = this.checkers.get(access);
    if (checker === undefined) this.checkers.set(access, (checker = this.checkerOf(context, access)));
    return checker === null || this.identify(context, access, checker);
  }

  /** Returns null where there is nothing to do: nobody checks, or `JwtAuthGuard` runs first anyway. */
  private checkerOf(context: ExecutionContext, access: Access): Checker | null {
    const guards = [
      ...this.application.getGlobalGuards(),
      ...this.application.getGlobalRequestGuards().map(({ metatype }) => metatype),
      ...guardsOf(context.getClass()),
      ...guardsOf(context.getHandler()),
    ]
      .map(instanceOrPrototype)
      .filter((guard) => guard !== this && !needsNoCaller(guard));
    const ours = guards.findIndex(
      (guard) => guard instanceof JwtAuthGuard || guard === JwtAuthGuard.prototype,
    );
    if (access.mode !== 'public' && (ours >= 0 || access.isAskedFor)) return ours === 0 ? null : 'ours';
    return guards.some(isPassportGuard) ? 'passport' : null;
  }

  private async identify(context: ExecutionContext, access: Access, checker: Checker): Promise<true> {
    const call = callOf(context);
    const key = identificationKey(call, context);
    if (identifications.has(key)) return true;
    routeAccess.set(call.request, access);
    const pending = this.authenticator.identify(call.request, {
      allowsQueryToken: access.allowsQueryToken,
      socket: call.socket,
    });
    identifications.set(key, pending);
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
    if (checker === 'passport') endWithSession(this.sessionWatcher, principal, access, call, context);
    return true;
  }
}
