import type { Queryable, Transaction } from '../../platform/database/database.js';
import type { Actor } from '../audit/audit.service.js';
import type { Caller } from '../routing/actor.js';
import type { Principal } from '../tokens/principal.js';
import type { UserEntity } from '../users/user.entity.js';
import type { Transfer } from './transfer.js';

/** What one user has of a sign-in method: their password, one linked provider, or their authenticator app. */
export interface Credential {
  /** Tells apart a user's credentials of one method. It is left out where there can be only one. */
  id?: string;
  /** A name that a person would recognise. */
  label?: string;
  createdAt?: Date;
  /** Set for a credential that cannot be removed here. It is the error message for an admin who tries. */
  whyItStays?: string;
  /** False if the credential cannot sign in now, as with a provider that is no longer configured. */
  isUsable: boolean;
  /** True for a second factor, and for what the holder of the account's address is known to have set up. A reset removes the rest. */
  survivesReset: boolean;
}

/** The codes that a sign-in may bring beside its first factor. */
export interface SecondFactor {
  twoFactorCode?: string;
  twoFactorRecoveryCode?: string;
}

export interface Removal {
  id?: string;
  actor: Actor;
  /** Set when the user removes it themselves. That session goes on. */
  ownSessionId?: string | null;
}

/**
 * A sign-in method. A feature adds one to `SignInMethodRegistry`, and resets, lockdowns, notices and exports then
 * cover it.
 */
export interface SignInMethod {
  /** The class has it as a static too, for `latchkey doctor`, which makes no instance. */
  readonly kind: string;
  /** A first factor says who signs in, a second is required after it, and `both` is enough alone. */
  readonly factor: 'first' | 'second' | 'both';

  /** The value that it adds to the token's `amr` claim. */
  readonly amr: string;
  /**
   * Set for API keys. They open no session, so they do not count as a person's last sign-in method. An account may
   * have very many, so they are removed together.
   */
  readonly forPrograms?: {
    removeMany(transaction: Transaction, user: UserEntity, ids: string[], actor: Actor): Promise<void>;
  };
  /** Whether a reset gives it a new value, and so need not remove it. */
  readonly isReplacedByReset?: boolean;

  credentialsOf(database: Queryable, user: UserEntity): Promise<Credential[]>;

  /** Called by `CredentialsService` alone, with `user` locked. Writes the audit row too. */
  remove(transaction: Transaction, user: UserEntity, removal: Removal): Promise<void>;

  /** Sets `survivesReset` on all of the user's credentials of this method. */
  setSurvivesReset?(transaction: Transaction, userId: string, survivesReset: boolean): Promise<void>;

  /** A second factor spends the given code here, or throws. It returns false if the user has not set it up. */
  enforce?(user: UserEntity, given: SecondFactor, actor: Actor): Promise<boolean>;

  /** Set for a method that can check a `currentPassword` before a sensitive change. */
  readonly recheck?: {
    /** Whether this session's user is known to have a password. */
    appliesTo(user: UserEntity, principal: Principal): boolean;
    /** Throws for a wrong password, which any is for a user who has none. */
    check(user: UserEntity, currentPassword: string, caller: Caller): Promise<void>;
  };

  /** Returns what the built-in page has to know in order to offer the method. */
  describeForPage?(): object;

  /** Loads the code for import and export, which the server does not need. A method that stores nothing leaves this out. */
  transfer?(): Promise<Transfer>;
}
