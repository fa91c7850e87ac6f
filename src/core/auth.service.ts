import { Injectable, Optional } from '@nestjs/common';
import { AuthError } from '../platform/errors/auth-error.js';
import { setErrorHeaders } from '../platform/http/error-responses.js';
import { asInput, asText } from '../platform/http/input.js';
import type { AuthRequest, HttpResponse } from '../platform/http/platform.js';
import { Clock, SECOND } from '../platform/runtime/clock.js';
import { Lifecycle } from '../platform/runtime/lifecycle.js';
import { PoliciesService } from './access/policies.service.js';
import { principalBehind } from './access/request-principal.js';
import { requireScopes } from './access/scopes.js';
import { HOST_ACTOR } from './audit/audit.service.js';
import { SessionWatcher } from './connections/session-watcher.js';
import { SessionsService } from './sessions/sessions.service.js';
import type { Grant } from './sign-in/grants.service.js';
import { ImpersonationService } from './sign-in/impersonation.service.js';
import { FRESH_SIGN_IN } from './sign-in/own-account.service.js';
import { PasswordAccounts } from './sign-in/password-accounts.js';
import { consumeAuthentication } from './sign-in/request-user.js';
import { SignInService } from './sign-in/sign-in.service.js';
import type { SecondFactor } from './sign-in/sign-in-method.js';
import { impersonatorOf } from './tokens/claims.js';
import type { Principal } from './tokens/principal.js';
import { TokenSettings } from './tokens/token-settings.js';
import { isOwnSession, statusOf } from './tokens/token-status.js';
import { TokenVerifier } from './tokens/token-verifier.js';
import type { User } from './users/user.js';
import { UsersRepository } from './users/users.repository.js';

/** Verifies tokens, checks policies, and opens and ends sessions from your own code. */
@Injectable()
export class AuthService {
  constructor(
    private readonly verifier: TokenVerifier,
    private readonly policies: PoliciesService,
    private readonly lifecycle: Lifecycle,
    private readonly clock: Clock,
    private readonly sessionWatcher: SessionWatcher,
    private readonly settings: TokenSettings,
    @Optional() private readonly signIn?: SignInService,
    @Optional() private readonly users?: UsersRepository,
    @Optional() private readonly sessions?: SessionsService,
    @Optional() private readonly impersonation?: ImpersonationService,
    @Optional() private readonly passwords?: PasswordAccounts,
  ) {}

  /**
   * Verifies an access token or API key, and returns its principal. It throws an `AuthError` as the guard would.
   * `scopes` works like `@Scopes`.
   */
  async verify(token: string, { scopes }: { scopes?: string[] } = {}): Promise<Principal> {
    await this.lifecycle.ready();
    const { principal } = await this.verifier.verify(token);
    requireScopes(principal, scopes ? [scopes] : []);
    return principal;
  }

  /**
   * For a connection of your own: calls `onEnd` once, when the principal's session ends or their roles change.
   * Call the returned function when the connection closes.
   */
  watch(principal: Principal, onEnd: (reason: AuthError) => void): () => void {
    return this.sessionWatcher.watch(principal, onEnd);
  }

  /** Returns whether the named policy lets the principal use the resource. */
  async can(principal: Principal, policy: string, resource?: unknown, ...args: unknown[]): Promise<boolean> {
    await this.lifecycle.ready();
    return this.policies.allows(principal, [policy, ...args], resource);
  }

  /** Like `can`, but throws `forbidden`. */
  async authorize(
    principal: Principal,
    policy: string,
    resource?: unknown,
    ...args: unknown[]
  ): Promise<void> {
    await this.lifecycle.ready();
    return this.policies.enforce(principal, [[policy, ...args]], resource);
  }

  /**
   * Does what `POST /auth/register` does, for a route of your own. `input` has that route's fields, and any others for
   * your hooks. `request` gives the address that is throttled and audited.
   */
  async register(input: object, request: AuthRequest): Promise<User> {
    await this.lifecycle.ready();
    return withErrorHeaders(request, needed(this.passwords).register(asInput(input, 'input'), request));
  }

  /** Does what `POST /auth/login` does, for a route of your own. `input` has `username` or `email`, `password`, and any `twoFactorCode`. */
  async loginWithPassword(input: object, request: AuthRequest): Promise<Grant> {
    await this.lifecycle.ready();
    const authenticating = needed(this.passwords).authenticate(asInput(input, 'input'), request);
    return needed(this.signIn).openSession(await withErrorHeaders(request, authenticating));
  }

  /**
   * Opens a session for the `request.user` of `LocalAuthGuard`, or for a user whom the host vouches for.
   * Disabling and the second factor still apply to the latter. It refuses the principal of an API key, of an
   * impersonation and of another issuer.
   */
  async login(user: { id: string }, secondFactor: SecondFactor = {}): Promise<Grant> {
    await this.lifecycle.ready();
    const signIn = needed(this.signIn);
    const authentication = consumeAuthentication(user);
    if (authentication) return signIn.openSession(authentication);
    const principal = principalBehind(user);
    if (principal && !this.isOfOwnSession(principal))
      throw new AuthError('forbidden', {
        reason: "AuthService.login was given an API key, an impersonation or another issuer's token",
      });
    const stored = await needed(this.users).findById(user.id);
    if (!stored) throw new AuthError('invalid_credentials', { reason: 'unknown account' });
    // A token is no sign-in. The session is as old as the one that it came from, and never young enough to be a proof.
    const tooOld = this.clock.now() - FRESH_SIGN_IN - SECOND;
    const authenticatedAt = principal && Math.min((Number(principal.claims.auth_time) || 0) * SECOND, tooOld);
    return signIn.openSession(
      await signIn.authenticate({ user: stored, amr: [], authenticatedAt }, secondFactor, HOST_ACTOR),
    );
  }

  /**
   * Returns an access token with which `actor` acts as another user, for support staff. Your route decides who may.
   * It has no refresh token, lasts an hour at most, ends with the actor's session, and cannot manage the account.
   * It has those of the user's roles that the actor has too, or that `roles` lists.
   */
  async impersonate(
    actor: Principal,
    userId: string,
    { roles = [] }: { roles?: readonly string[] } = {},
  ): Promise<Omit<Grant, 'refreshToken'>> {
    await this.lifecycle.ready();
    return needed(this.impersonation).start(actor, asText(userId, 'userId'), roles);
  }

  /**
   * Delivers the mail and events that are due. Pass it to your platform's `waitUntil`, on a host that freezes the process
   * after each response. A delivery that fails is logged, and tried again by a later call.
   */
  flush(): Promise<void> {
    return this.lifecycle.flush();
  }

  /** Ends one session of the user, or all of them, and kills their access tokens. */
  async logout(userId: string, sessionId?: string): Promise<void> {
    await needed(this.sessions).signOut(asText(userId, 'userId'), sessionId, HOST_ACTOR, 'sessions_ended');
  }

  /** A copy of a principal has no status, and is judged by its members. */
  private isOfOwnSession(principal: Principal): boolean {
    const status = statusOf(principal);
    if (status) return isOwnSession(status);
    const { issuer, sessionId, claims } = principal;
    return issuer === this.settings.jwtIssuer && sessionId !== null && impersonatorOf(claims) === undefined;
  }
}

/** Sets `Retry-After` as our own routes do. Only Express leads from a request to its response. */
function withErrorHeaders<T>({ res }: AuthRequest & { res?: HttpResponse }, work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => {
    if (res && error instanceof AuthError) setErrorHeaders(res, error);
    throw error;
  });
}

function needed<T>(service: T | undefined): T {
  if (!service) throw new Error('AuthModule.forVerification has no users or sessions; use forRoot');
  return service;
}
