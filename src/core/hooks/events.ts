import type { HookTransaction } from '../../platform/database/lent-transaction.js';
import type { AuthError } from '../../platform/errors/auth-error.js';
import type { AuthRequest } from '../../platform/http/platform.js';
import type { Principal } from '../tokens/principal.js';
import type { UserDetails } from '../users/user-rules.js';
import type { Claims, User, WithProfile } from '../users/user.js';

export type Eventually<T> = T | Promise<T>;

/** A hook may return nothing. */
// eslint-disable-next-line @typescript-eslint/no-invalid-void-type
type Outcome<T> = Eventually<T | undefined | void>;

export interface Additions {
  roles?: string[];
  claims?: Claims;
}

export interface UserHookEvent {
  user: WithProfile<UserDetails>;
  transaction: HookTransaction;
}

/** A row of the audit log. */
export interface AuthEvent {
  id: string;
  createdAt: Date;
  type: string;
  userId: string | null;
  actorId: string | null;
  ip: string | null;
  details: Record<string, unknown>;
}

export interface AuthEvents {
  /** Return the token to take it from a place of your own. It is verified like any other. */
  onMessageReceived?(event: { request: AuthRequest }): Outcome<string>;
  /** Runs on every request with a good token. Return additions to the principal, or `false` to refuse. */
  onTokenValidated?(event: { principal: Principal; request: AuthRequest }): Outcome<Additions | false>;
  /** A token was sent and refused; `error.reason` says why. */
  onAuthenticationFailed?(event: { error: AuthError; request: AuthRequest }): Eventually<void>;
  /** A 401 is about to be sent. Set headers on `response`, or throw an exception of your own. */
  onChallenge?(event: { error: AuthError; request: AuthRequest; response: unknown }): Eventually<void>;
  /** A registration is about to commit. Return roles and claims to store, or `false` to refuse. */
  onRegister?(event: {
    user: WithProfile<User>;
    fields: Record<string, unknown>;
    provider: string | null;
  }): Outcome<Additions | false>;
  /** A user was stored, in whatever way. `fields` and `provider` are a registration's. Throw to undo it all. */
  onUserCreated?(
    event: UserHookEvent & { fields: Record<string, unknown>; provider: string | null },
  ): Eventually<unknown>;
  /** A user was changed. Throw to undo it all. */
  onUserUpdated?(event: UserHookEvent & { previous: WithProfile<UserDetails> }): Eventually<unknown>;
  /** A user is about to be deleted: remove what refers to them, or throw to keep them. */
  onUserDeleting?(event: UserHookEvent): Eventually<unknown>;
  /** An audit row, after its commit: at least once, on one replica, and in order for each user. Throw to get it again later. */
  onEvent?(event: AuthEvent): Eventually<unknown>;
  /** Return claims to add to the access token, at login and at every refresh. For an API key's token, `user` has the key's roles alone. */
  onTokenIssuing?(event: { user: WithProfile<User>; apiKey?: Principal['apiKey'] }): Outcome<Claims>;
}
