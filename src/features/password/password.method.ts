import { Injectable } from '@nestjs/common';
import { Settings } from '../../core/settings.js';
import { SecurityNoticesService } from '../../core/sign-in/security-notices.service.js';
import type { Credential, Removal, SignInMethod } from '../../core/sign-in/sign-in-method.js';
import { SignInMethodRegistry } from '../../core/sign-in/sign-in-method.registry.js';
import type { Transfer } from '../../core/sign-in/transfer.js';
import type { UserEntity } from '../../core/users/user.entity.js';
import { UsersRepository } from '../../core/users/users.repository.js';
import type { Queryable, Transaction } from '../../platform/database/database.js';
import { AuthError, hasCode } from '../../platform/errors/auth-error.js';
import { PasswordCheckService } from './password-check.service.js';

@Injectable()
export class PasswordMethod implements SignInMethod {
  static readonly kind = 'password';
  readonly kind = PasswordMethod.kind;
  readonly factor = 'first';
  readonly amr = 'pwd';
  readonly isReplacedByReset = true;

  readonly recheck: SignInMethod['recheck'] = {
    // Where another system keeps the passwords, only a session that began with one is asked for it.
    appliesTo: (user, { claims: { amr } }) =>
      this.settings.storesPasswords ? user.passwordHash !== null : Array.isArray(amr) && amr.includes('pwd'),
    check: (user, currentPassword, caller) =>
      this.passwordCheck.recheckUser(user, currentPassword, caller).catch((error: unknown) => {
        throw hasCode(error, 'invalid_credentials')
          ? new AuthError(error.code, { message: 'The current password is wrong.', reason: error.reason })
          : error;
      }),
  };

  constructor(
    private readonly passwordCheck: PasswordCheckService,
    private readonly users: UsersRepository,
    private readonly settings: Settings,
    signInMethods: SignInMethodRegistry,
    notices: SecurityNoticesService,
  ) {
    signInMethods.add(this);
    // The notice is sent whoever set the password: the user, a reset, an admin or the host.
    users.onChange(async (transaction, before, after, actor) => {
      if (after.passwordHash !== null && after.passwordHash !== before.passwordHash)
        await notices.tell(
          transaction,
          after,
          before.passwordHash === null ? 'Added' : 'Changed',
          { method: this },
          actor,
        );
    });
  }

  credentialsOf(_database: Queryable, user: UserEntity): Promise<Credential[]> {
    const isKeptElsewhere = !this.settings.storesPasswords;
    const hasOne = (isKeptElsewhere ? user.externalLogin : user.passwordHash) !== null;
    const whyItStays = isKeptElsewhere
      ? 'Another system keeps this sign-in method; remove it there.'
      : undefined;
    return Promise.resolve(hasOne ? [{ isUsable: true, survivesReset: false, whyItStays }] : []);
  }

  async remove(transaction: Transaction, user: UserEntity, { actor }: Removal): Promise<void> {
    // Not by `update`, whose check for the last admin would stop a reset halfway.
    await this.users.save(transaction, user, { ...user, passwordHash: null }, actor);
  }

  async transfer(): Promise<Transfer> {
    return (await import('./password-transfer.js')).passwordTransfer;
  }
}
