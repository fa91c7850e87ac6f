import { Injectable } from '@nestjs/common';
import { Transaction } from '../../platform/database/database.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { Clock } from '../../platform/runtime/clock.js';
import { ADMIN_ROLE } from '../users/fields.js';
import { UserEntity } from '../users/user.entity.js';
import { needsCredentialsCheck } from '../users/user-rules.js';
import { otherAdminIds } from '../users/user-search.repository.js';
import { UsersRepository } from '../users/users.repository.js';
import { opensSessions, SignInMethodRegistry } from './sign-in-method.registry.js';
import { SignInSettings } from './sign-in-settings.js';

/** Refuses a change that would leave nobody who can open the admin routes. */
@Injectable()
export class LastAdminService {
  constructor(
    private readonly signInMethods: SignInMethodRegistry,
    private readonly settings: SignInSettings,
    private readonly clock: Clock,
    users: UsersRepository,
  ) {
    users.beforeChange((transaction, before, after) => this.assertOneRemains(transaction, before, after));
  }

  /** `after` is the locked user as the change would leave them, and `leavingKey` a credential that it would remove. */
  async assertOneRemains(
    transaction: Transaction,
    before: UserEntity,
    after: UserEntity | null,
    leavingKey?: string,
  ): Promise<void> {
    if (!isEnabledAdmin(before)) return;
    // Where a host signs its admins in by means of its own, none has a credential here, and any enabled one counts.
    const couldSignIn = await this.canSignIn(transaction, before);
    const counts = async (user: UserEntity | null, without?: string): Promise<boolean> =>
      user !== null &&
      isEnabledAdmin(user) &&
      (!couldSignIn || (await this.canSignIn(transaction, user, without)));
    if (await counts(after, leavingKey)) return;

    // Without the lock, two admins could remove each other at once.
    await transaction.lock('admins');
    for (const id of await otherAdminIds(transaction, before.id))
      if (await counts(await transaction.repository(UserEntity).findOneBy({ id }))) return;
    throw new AuthError('last_admin');
  }

  private async canSignIn(transaction: Transaction, user: UserEntity, without?: string): Promise<boolean> {
    if (user.lockedDown || (this.settings.requireVerifiedEmail && !user.emailVerified)) return false;
    if (user.externalLogin === null && needsCredentialsCheck(user, this.settings, this.clock.now()))
      return false;
    return (await this.signInMethods.listFor(transaction, user)).some(
      ({ key, method, isUsable }) => key !== without && isUsable && opensSessions(method),
    );
  }
}

function isEnabledAdmin({ disabled, roles }: UserEntity): boolean {
  return !disabled && roles.includes(ADMIN_ROLE);
}
