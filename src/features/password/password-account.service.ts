import { Injectable } from '@nestjs/common';
import type { Actor } from '../../core/audit/audit.service.js';
import { PasswordPolicy } from '../../core/passwords/password-policy.js';
import { PasswordsService } from '../../core/passwords/passwords.service.js';
import type { Caller } from '../../core/routing/actor.js';
import { Settings } from '../../core/settings.js';
import { OwnAccountService } from '../../core/sign-in/own-account.service.js';
import { RegistrationService } from '../../core/sign-in/registration.service.js';
import type { Proof } from '../../core/sign-in/sign-in.dto.js';
import { ThrottleService } from '../../core/throttle/throttle.service.js';
import { assertNamesFree } from '../../core/users/name.repository.js';
import { ProfilesService } from '../../core/users/profiles.service.js';
import type { User } from '../../core/users/user.js';
import { toUser } from '../../core/users/user-rules.js';
import { UsersRepository } from '../../core/users/users.repository.js';
import { Database } from '../../platform/database/database.js';
import { AuthError, invalidField } from '../../platform/errors/auth-error.js';
import { type Fields, omitFields } from '../../platform/http/body.js';
import type { RegisterRequest } from './password.dto.js';

/** Registers accounts that have a password, and changes that password. */
@Injectable()
export class PasswordAccountService {
  constructor(
    private readonly registration: RegistrationService,
    private readonly account: OwnAccountService,
    private readonly database: Database,
    private readonly users: UsersRepository,
    private readonly policy: PasswordPolicy,
    private readonly passwords: PasswordsService,
    private readonly profiles: ProfilesService,
    private readonly throttle: ThrottleService,
    private readonly settings: Settings,
  ) {}

  /** `fields` is the whole body, of which the host's hooks get what is not ours. */
  async register(
    { username, email, password, profile }: RegisterRequest,
    fields: Fields,
    actor: Actor,
  ): Promise<User> {
    this.registration.assertOpen();
    if (!this.settings.storesPasswords)
      throw new AuthError('registration_closed', { reason: 'another system checks passwords' });
    const user = this.users.build({ username, email, profile: await this.profiles.atRegistration(profile) });
    if (this.settings.requireVerifiedEmail && user.email === null) throw invalidField('email', 'is required');
    await this.policy.assertAcceptable(password, 'password', user);
    await this.throttle.countByAddress('registrations', actor.ip);
    await this.policy.assertNotBreached(password, 'password');
    user.passwordHash = await this.passwords.inTurn(async (hasher) => {
      // The name is checked right before hashing, so that a double click costs no second hash.
      await assertNamesFree(this.database, user);
      return hasher.hash(password);
    });
    const extraFields = omitFields(fields, /^(username|email)$/i);
    const created = await this.registration.transaction((transaction) =>
      this.registration.enrol(transaction, user, actor, null, extraFields),
    );
    return toUser(created);
  }

  async changePassword(caller: Caller, proof: Proof, newPassword: string): Promise<void> {
    const { principal, actor } = caller;
    await this.policy.assertAcceptable(newPassword, 'newPassword', principal);
    const verifiedUser = await this.account.reauthenticate(caller, proof);
    const passwordHash = await this.passwords.hashNew(newPassword, 'newPassword', verifiedUser);
    await this.account.change(caller, verifiedUser, (transaction, user) =>
      this.users.update(transaction, user, { passwordHash }, actor, principal.sessionId),
    );
  }
}
