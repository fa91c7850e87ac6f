import { Injectable } from '@nestjs/common';
import { type AbstractHttpAdapter, HttpAdapterHost } from '@nestjs/core';
import { PassportStrategy } from '@nestjs/passport';
import passport, { type StrategyCreated } from 'passport';
import { AuthError } from '../../platform/errors/auth-error.js';
import { logError } from '../../platform/http/error-responses.js';
import type { HttpRequest } from '../../platform/http/platform.js';
import { Lifecycle } from '../../platform/runtime/lifecycle.js';
import { statusOf } from '../tokens/token-status.js';
import { Authenticator } from './authenticator.js';
import {
  identificationOf,
  keepIdentification,
  keepPrincipal,
  onStrategySuccess,
  principalOf,
  routeAccess,
} from './request-principal.js';
import { apiKeyError } from './scopes.js';

// The name is not "jwt", because a host may have a strategy of that name.
export const JWT_STRATEGY = 'latchkey-jwt';

/** Express and Fastify each put their server on the request. */
type PlatformRequest = HttpRequest & { app?: object; server?: object };

// Passport keeps one strategy for each name in a process, but a process may run several apps, as tests do.
const runningStrategies = new Set<JwtStrategy>();

/** The Passport strategy behind `@UseGuards(AuthGuard('latchkey-jwt'))`. It admits what `JwtAuthGuard` admits, and leaves the 401 to Nest. */
@Injectable()
export class JwtStrategy extends PassportStrategy(passport.Strategy, JWT_STRATEGY) {
  constructor(
    private readonly authenticator: Authenticator,
    private readonly adapterHost: HttpAdapterHost,
    lifecycle: Lifecycle,
  ) {
    super();
    runningStrategies.add(this);
    lifecycle.onClose(() => runningStrategies.delete(this));
  }

  override authenticate(this: StrategyCreated<JwtStrategy>, request: object): void {
    // `this` belongs to whichever app registered last, so the request's own app is looked up.
    const strategy = strategyFor(request as PlatformRequest);
    if (!strategy) {
      this.error(
        new Error(
          `AuthGuard('${JWT_STRATEGY}') cannot tell which app this request belongs to; use JwtAuthGuard`,
        ),
      );
      return;
    }
    strategy.validate(request as HttpRequest).then(
      (user) => {
        this.success(user as object);
      },
      (error: unknown) => {
        if (error instanceof AuthError && error.code !== 'token_missing')
          logError(request as HttpRequest, error);
        // Nest's AuthGuard turns a failure into its own 401, and throws any other error as it is.
        if (error instanceof AuthError && error.getStatus() === 401)
          this.fail({ message: error.message, code: error.code });
        else this.error(error);
      },
    );
  }

  /** Returns what Passport makes `request.user`. */
  async validate(request: HttpRequest): Promise<unknown> {
    // A guard of ours may have run already. That does not count for a socket's handshake, which outlives a logout.
    const isHttp = 'app' in request || 'server' in request;
    const access = routeAccess.get(request);
    const known = principalOf(request);
    const watch = onStrategySuccess.get(request);
    if (isHttp && !watch && known && statusOf(known)) return request.user;

    const pending =
      (isHttp ? identificationOf(request, request) : undefined) ??
      this.authenticator.identify(request, { allowsQueryToken: access?.allowsQueryToken });
    keepIdentification(request, request, pending);
    const caller = await pending;
    if (!caller) throw new AuthError('token_missing');
    const keyError = apiKeyError(caller.principal, access ?? { scopeGroups: [] });
    if (keyError) throw keyError;
    keepPrincipal(request, caller.user, caller.principal);
    watch?.(caller.principal);
    return caller.user;
  }

  serves(server: object): boolean {
    const own = (this.adapterHost.httpAdapter as AbstractHttpAdapter | null)?.getInstance<object>();
    // Inside a Fastify plugin, the server is an object that inherits from the app's.
    return own !== undefined && (own === server || Object.prototype.isPrototypeOf.call(own, server));
  }
}

function strategyFor({ app, server = app }: PlatformRequest): JwtStrategy | undefined {
  const strategies = [...runningStrategies];
  if (server) return strategies.find((strategy) => strategy.serves(server));
  // A socket's handshake does not name its server.
  return strategies.length === 1 ? strategies[0] : undefined;
}
