import { Injectable } from '@nestjs/common';
import type { Queryable } from '../../platform/database/database.js';
import type { Actor } from '../audit/audit.service.js';
import { divideRoles } from '../tokens/second-factor.js';
import type { UserEntity } from '../users/user.entity.js';
import type { Credential, SecondFactor, SignInMethod } from './sign-in-method.js';
import { SignInSettings } from './sign-in-settings.js';
import type { Transfer } from './transfer.js';

export interface UserCredential extends Credential {
  method: SignInMethod;
  /** The credential's name for admins and sessions, such as `password` or `provider:github`. */
  key: string;
  /** Whether it is a second factor of a user who has a role of `REQUIRE_MFA_FOR`. */
  guardsRole: boolean;
}

export function keyOf({ kind }: Pick<SignInMethod, 'kind'>, id?: string): string {
  return id === undefined ? kind : `${kind}:${id}`;
}

export function isSufficientAlone({ factor }: SignInMethod): boolean {
  return factor !== 'second';
}

export function opensSessions(method: SignInMethod): boolean {
  return isSufficientAlone(method) && !method.forPrograms;
}

/** Knows all sign-in methods, and answers the questions that concern them all. */
@Injectable()
export class SignInMethodRegistry {
  private readonly methods: SignInMethod[] = [];

  constructor(private readonly settings: SignInSettings) {}

  /** Each method calls this from its constructor. */
  add(method: SignInMethod): void {
    this.methods.push(method);
    // Nest makes providers in no fixed order. localeCompare would load 2 MB of collation data.
    this.methods.sort((a, b) => (a.kind < b.kind ? -1 : 1));
  }

  get all(): readonly SignInMethod[] {
    return this.methods;
  }

  async listFor(database: Queryable, user: UserEntity): Promise<UserCredential[]> {
    const hasGuardedRole = divideRoles(user.roles, [], this.settings.requireMfaFor).withheld.length > 0;
    const credentials: UserCredential[] = [];
    for (const method of this.methods)
      for (const credential of await method.credentialsOf(database, user)) {
        const guardsRole = hasGuardedRole && credential.isUsable && method.factor !== 'first';
        credentials.push({
          ...credential,
          method,
          key: keyOf(method, credential.id),
          guardsRole,
          survivesReset:
            guardsRole || (credential.survivesReset && !(user.movedBlindly && isSufficientAlone(method))),
        });
      }
    return credentials;
  }

  /** Returns the second factors that were shown. */
  async requireSecondFactor(user: UserEntity, given: SecondFactor, actor: Actor): Promise<SignInMethod[]> {
    const shown: SignInMethod[] = [];
    for (const method of this.methods) if (await method.enforce?.(user, given, actor)) shown.push(method);
    return shown;
  }

  /** Whether the user has something that a session without a second factor must not get around. */
  async hasSecondFactor(database: Queryable, user: UserEntity): Promise<boolean> {
    // A password alone must not enrol a new factor, and so reach a role that the owner's passkey guards.
    return (await this.listFor(database, user)).some(
      ({ method, isUsable, guardsRole }) => guardsRole || (isUsable && method.factor === 'second'),
    );
  }

  transfers(isWanted: (method: SignInMethod) => boolean = () => true): Promise<Transfer[]> {
    return Promise.all(this.methods.filter(isWanted).flatMap((method) => method.transfer?.() ?? []));
  }

  /** How a `currentPassword` is checked. */
  get recheck(): NonNullable<SignInMethod['recheck']> {
    const recheck = this.methods.find((method) => method.recheck)?.recheck;
    if (!recheck) throw new Error('No sign-in method checks passwords');
    return recheck;
  }
}
