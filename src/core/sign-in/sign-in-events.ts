import type { AuthRequest } from '../../platform/http/platform.js';
import type { Eventually, Outcome } from '../hooks/hook-types.js';
import type { Additions, Claims, Principal } from '../tokens/principal.js';
import type { User, WithProfile } from '../users/user.js';

/** A registration, a sign-in, or a request for mail. `login` is the one with a password. */
export type AttemptAction =
  | 'register'
  | 'login'
  | 'emailLogin'
  | 'passkeyLogin'
  | 'socialLogin'
  | 'forgotPassword'
  | 'resendEmail'
  | 'emailCode';

export interface SignInEvents {
  /** Runs before any work on the attempt, for a captcha. Return `true` to admit it; anything else refuses. `fields` has no password or code. */
  onAttempt?(event: {
    action: AttemptAction;
    fields: Record<string, unknown>;
    request: AuthRequest;
  }): Eventually<boolean>;
  /** A registration is about to commit. Return roles and claims to store, or `false` to refuse. */
  onRegister?(event: {
    user: WithProfile<User>;
    fields: Record<string, unknown>;
    provider: string | null;
  }): Outcome<Additions | false>;
  /** Return claims to add to the access token, at login and at every refresh. For an API key's token, `user` has the key's roles alone. */
  onTokenIssuing?(event: { user: WithProfile<User>; apiKey?: Principal['apiKey'] }): Outcome<Claims>;
}
