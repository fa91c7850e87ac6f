import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { Transaction } from '../../platform/database/database.js';
import { AuthError, hasCode } from '../../platform/errors/auth-error.js';
import { type Actor, AuditService, CLI_ACTOR } from '../audit/audit.service.js';
import { SessionsRepository } from '../sessions/sessions.repository.js';
import { ThrottleService } from '../throttle/throttle.service.js';
import { assertNamesFree } from '../users/name.repository.js';
import type { UserEntity } from '../users/user.entity.js';
import { throttleKey, UserAdminService } from '../users/user-admin.service.js';
import { isNamedByAddress } from '../users/user-rules.js';
import { UsersRepository } from '../users/users.repository.js';
import { CredentialsService } from './credentials.service.js';
import { LastAdminService } from './last-admin.service.js';
import { SecurityNoticesService } from './security-notices.service.js';

/** Removes all of a user's credentials, sessions and pending links, and refuses sign-ins until there is a new password. */
@Injectable()
export class LockdownService {
  constructor(
    private readonly admin: UserAdminService,
    private readonly users: UsersRepository,
    private readonly changes: CredentialsService,
    private readonly lastAdmin: LastAdminService,
    private readonly sessions: SessionsRepository,
    private readonly throttle: ThrottleService,
    private readonly notices: SecurityNoticesService,
    private readonly audit: AuditService,
  ) {}

  /** `email` puts back an address that an intruder has changed, and null clears it. If it is taken, the lockdown still holds, and no address gets a reset. */
  async apply(userId: string, email: string | null | undefined, actor: Actor): Promise<UserEntity> {
    const { user, isTaken } = await this.admin.withUser(userId, async (transaction, before) => {
      // The command line can lock the only admin down, because it can also give them a new password.
      if (actor !== CLI_ACTOR)
        await this.lastAdmin.assertOneRemains(transaction, before, { ...before, lockedDown: true });
      const [next, isTaken] = await this.withAddress(transaction, before, email);
      const user = await this.users.save(transaction, before, { ...next, lockedDown: true }, actor);
      await this.clear(transaction, user, actor);
      if (!isTaken) await this.notices.tellOfLockdown(transaction, user, actor);
      return { user, isTaken };
    });
    if (!isTaken) return user;
    throw new AuthError('email_taken', {
      message:
        'The account is locked down, but another has that address. It gets no reset until it is given a free one.',
    });
  }

  private async withAddress(
    transaction: Transaction,
    user: UserEntity,
    email: string | null | undefined,
  ): Promise<[UserEntity, isTaken: boolean]> {
    // A name that is the address cannot stay without it.
    const username = email === null && isNamedByAddress(user) ? `user-${randomUUID()}` : undefined;
    const next = this.users.preview(user, { username, email }, true);
    try {
      await assertNamesFree(transaction, next, user);
      return [next, false];
    } catch (error) {
      if (!hasCode(error, 'email_taken', 'username_taken')) throw error;
      return [{ ...user, emailKey: null }, true];
    }
  }

  private async clear(transaction: Transaction, user: UserEntity, actor: Actor): Promise<void> {
    await this.users.raiseStamp(transaction, user, 'securityStamp');
    await this.sessions.endAll(transaction, user.id);
    await this.throttle.forgetAddresses(transaction, throttleKey(user));
    const removed = await this.changes.removeAll(transaction, user, actor);
    await this.audit.record(transaction, 'user_locked_down', user.id, actor, { removed });
  }
}
