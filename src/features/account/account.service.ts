import { Injectable } from '@nestjs/common';
import { type Actor, AuditService } from '../../core/audit/audit.service.js';
import { MailService } from '../../core/mail/mail.service.js';
import type { Caller } from '../../core/routing/actor.js';
import { Settings } from '../../core/settings.js';
import { OwnAccountService } from '../../core/sign-in/own-account.service.js';
import type { Proof } from '../../core/sign-in/sign-in.dto.js';
import { ThrottleService } from '../../core/throttle/throttle.service.js';
import type { Principal } from '../../core/tokens/principal.js';
import { nameKey, spellingsOf } from '../../core/users/fields.js';
import { assertNamesFree } from '../../core/users/name.repository.js';
import { ProfilesService } from '../../core/users/profiles.service.js';
import type { UserEntity } from '../../core/users/user.entity.js';
import type { OwnUser, Profile } from '../../core/users/user.js';
import { toOwnUser, toUser } from '../../core/users/user-rules.js';
import { UsersRepository } from '../../core/users/users.repository.js';
import type { Transaction } from '../../platform/database/database.js';
import { AuthError, invalidField } from '../../platform/errors/auth-error.js';
import { HOUR, SECOND } from '../../platform/runtime/clock.js';

interface NameChanges extends Proof {
  username?: string;
  email?: string;
}

/** What signed-in users do with their own account. */
@Injectable()
export class AccountService {
  constructor(
    private readonly account: OwnAccountService,
    private readonly users: UsersRepository,
    private readonly profiles: ProfilesService,
    private readonly mail: MailService,
    private readonly throttle: ThrottleService,
    private readonly audit: AuditService,
    private readonly settings: Settings,
  ) {}

  async get(principal: Principal): Promise<OwnUser> {
    const user = await this.account.load(principal);
    return principal.apiKey ? toUser(user) : toOwnUser(user, principal.claims.amr, this.settings);
  }

  async remove(caller: Caller, proof: Proof): Promise<void> {
    const verifiedUser = await this.account.reauthenticate(caller, proof);
    await this.account.change(caller, verifiedUser, (transaction, user) =>
      this.users.remove(transaction, user, caller.actor),
    );
  }

  async updateProfile(caller: Caller, changes: Profile): Promise<OwnUser> {
    const { principal, actor } = caller;
    await this.throttle.countByAddress('profiles', actor.ip);
    const update = async (transaction: Transaction, user: UserEntity): Promise<UserEntity> => {
      const profile = await this.profiles.merge(user.profile, changes, '');
      return this.users.update(transaction, user, { profile }, actor);
    };
    const updated = await this.account.change(caller, await this.account.load(principal), update, {
      needsSecondFactor: false,
    });
    return toOwnUser(updated, principal.claims.amr, this.settings);
  }

  async updateNames(caller: Caller, { username, email, ...proof }: NameChanges): Promise<OwnUser> {
    const { principal, actor } = caller;
    const verifiedUser = await this.account.reauthenticate(caller, proof);
    // A 409 here shows that a name is taken, as it does at registration.
    await this.throttle.countByAddress(
      email !== undefined && this.settings.mailIsOn ? 'mail' : 'registrations',
      actor.ip,
    );
    const updated = await this.account.change(caller, verifiedUser, (transaction, user) => {
      const wanted = this.users.preview(user, { username, email });
      const needsConfirmation = this.settings.mailIsOn && wanted.emailKey !== user.emailKey;
      return needsConfirmation
        ? this.requestNewAddress(transaction, user, wanted, actor)
        : this.users.update(transaction, user, { username, email, emailSource: 'self' }, actor);
    });
    return toOwnUser(updated, principal.claims.amr, this.settings);
  }

  private async requestNewAddress(
    transaction: Transaction,
    user: UserEntity,
    wanted: UserEntity,
    actor: Actor,
  ): Promise<UserEntity> {
    const nameIsNewAddress = spellingsOf(nameKey(wanted.username)).includes(wanted.emailKey ?? '');
    if (nameIsNewAddress && user.usernameKey !== user.emailKey)
      throw invalidField('username', 'can be the new address once that is confirmed');
    await assertNamesFree(transaction, wanted, user);
    if (!(await this.mail.sendLink(transaction, 'confirmEmailChange', user, wanted.email ?? '', actor))) {
      throw new AuthError('rate_limited', {
        retryAfter: HOUR / SECOND,
        reason: 'too much mail to that address',
      });
    }
    await this.audit.record(transaction, 'email_change_requested', user.id, actor, { email: wanted.email });
    return nameIsNewAddress
      ? user
      : this.users.update(transaction, user, { username: wanted.username }, actor);
  }
}
