import { Injectable } from '@nestjs/common';
import { Database, type Transaction } from '../../platform/database/database.js';
import { AuthError, hasCode } from '../../platform/errors/auth-error.js';
import type { ErrorCode } from '../../platform/errors/catalogue.js';
import { Clock } from '../../platform/runtime/clock.js';
import { type Actor, AuditService } from '../audit/audit.service.js';
import { LinksRepository } from '../mail/links.repository.js';
import { SessionsService } from '../sessions/sessions.service.js';
import { ThrottleService } from '../throttle/throttle.service.js';
import { MFA, showsSecondFactor } from '../tokens/second-factor.js';
import type { UserEntity } from '../users/user.entity.js';
import { throttleKey } from '../users/user-admin.service.js';
import { needsCredentialsCheck } from '../users/user-rules.js';
import { UsersRepository } from '../users/users.repository.js';
import { type Grant, GrantsService } from './grants.service.js';
import type { SecondFactor } from './sign-in-method.js';
import { keyOf, SignInMethodRegistry } from './sign-in-method.registry.js';
import { SignInSettings } from './sign-in-settings.js';

/** The result of checking a first factor, such as a password. `user` is the row as it was at that moment. */
export interface FirstFactorResult {
  user: UserEntity;
  /** The methods that were used, as RFC 8176 names them. */
  amr: string[];
  /** The credentials that were used, as `keyOf` names them. */
  openedBy?: string[];
  /** When the user authenticated, in milliseconds, if that was not just now. */
  authenticatedAt?: number;
  /** The name under which the throttle counted the attempt, if that is not the user's id. */
  guessedAs?: string;
  /** A current hash of the password, to replace an imported or outdated one. */
  upgradedHash?: string;
  provider?: string;
  /** Spends a one-time code. It runs in the session's transaction, and throws if another request was quicker. */
  spend?(transaction: Transaction): Promise<void>;
}

export const SIGN_IN_ERRORS: ErrorCode[] = [
  'two_factor_required',
  'two_factor_invalid',
  'account_disabled',
  'email_unverified',
  'reauthentication_required',
  'csrf_rejected',
  'rate_limited',
];

/** What any sign-in may bring beside its first factor. */
export interface SignInInput extends SecondFactor {
  remember?: boolean;
}

export interface AuthenticationResult extends FirstFactorResult {
  actor: Actor;
  remember?: boolean;
}

/** Every sign-in ends here. `authenticate` checks the account and its second factor, and `openSession` issues the tokens. */
@Injectable()
export class SignInService {
  constructor(
    private readonly database: Database,
    private readonly users: UsersRepository,
    private readonly sessions: SessionsService,
    private readonly grants: GrantsService,
    private readonly signInMethods: SignInMethodRegistry,
    private readonly links: LinksRepository,
    private readonly audit: AuditService,
    private readonly settings: SignInSettings,
    private readonly throttle: ThrottleService,
    private readonly clock: Clock,
  ) {}

  async authenticate(
    firstFactor: FirstFactorResult,
    { remember, ...secondFactor }: SignInInput,
    actor: Actor,
  ): Promise<AuthenticationResult> {
    const { user } = firstFactor;
    try {
      this.assertMaySignIn(user);
      const secondFactors = showsSecondFactor(firstFactor.amr)
        ? []
        : await this.signInMethods.requireSecondFactor(user, secondFactor, actor);
      return {
        ...firstFactor,
        amr:
          secondFactors.length > 0
            ? [...firstFactor.amr, ...secondFactors.map(({ amr }) => amr), MFA]
            : firstFactor.amr,
        openedBy: [...(firstFactor.openedBy ?? []), ...secondFactors.map((method) => keyOf(method))],
        actor: { ...actor, id: user.id },
        remember,
      };
    } catch (error) {
      if (
        hasCode(
          error,
          'account_disabled',
          'email_unverified',
          'reauthentication_required',
          'two_factor_invalid',
        )
      ) {
        await this.audit.record(this.database, 'login_failed', user.id, actor, { reason: error.code });
      }
      throw error;
    }
  }

  openSession(authentication: AuthenticationResult): Promise<Grant> {
    const {
      user: verifiedUser,
      amr,
      openedBy = [],
      upgradedHash,
      provider,
      guessedAs,
      actor,
      remember = true,
    } = authentication;
    const authenticatedAt = new Date(Math.min(authentication.authenticatedAt ?? Infinity, this.clock.now()));
    return this.grants.withLockedUser(verifiedUser.id, async ({ transaction, user, plan, addedClaims }) => {
      if (user) this.assertMaySignIn(user);
      if (
        user?.securityStamp !== verifiedUser.securityStamp ||
        user.methodsStamp !== verifiedUser.methodsStamp
      ) {
        throw new AuthError('invalid_credentials', {
          reason: 'the user was deleted, or their address or a sign-in method changed, during the login',
        });
      }
      await authentication.spend?.(transaction);
      if (upgradedHash) await this.users.rehash(transaction, user, upgradedHash);
      // An invited user who has come in another way has no more need of the link.
      if (user.passwordHash === null) await this.links.cancel(transaction, user.id, 'invitation');
      const issued = await this.sessions.start(
        transaction,
        user.id,
        { amr, openedBy, authenticatedAt, remember },
        actor,
        plan.expiresAt,
      );
      for (const account of [throttleKey(user), guessedAs])
        if (account) await this.throttle.noteSignIn(transaction, account, actor.ip);
      await this.audit.record(transaction, 'login', user.id, actor, {
        sessionId: issued.session.id,
        amr,
        provider,
      });
      return this.grants.toGrant(user, issued, plan, addedClaims);
    });
  }

  private assertMaySignIn(user: UserEntity): void {
    if (user.disabled) throw new AuthError('account_disabled');
    if (user.lockedDown) throw new AuthError('account_disabled', { message: 'This account is locked down.' });
    if (this.settings.requireVerifiedEmail && !user.emailVerified) throw new AuthError('email_unverified');
    if (needsCredentialsCheck(user, this.settings, this.clock.now()))
      throw new AuthError('reauthentication_required', {
        message: 'Log in with your password first.',
        reason: 'the last credentials check is older than CREDENTIALS_MAX_AGE',
      });
  }
}
