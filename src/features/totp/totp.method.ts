import { Injectable } from '@nestjs/common';
import type { Actor } from '../../core/audit/audit.service.js';
import type { Credential, Removal, SecondFactor, SignInMethod } from '../../core/sign-in/sign-in-method.js';
import { SignInMethodRegistry } from '../../core/sign-in/sign-in-method.registry.js';
import type { Transfer } from '../../core/sign-in/transfer.js';
import type { UserEntity } from '../../core/users/user.entity.js';
import { UsersRepository } from '../../core/users/users.repository.js';
import type { Queryable, Transaction } from '../../platform/database/database.js';
import { Vault } from '../../platform/database/vault.js';
import { TotpEntity } from './totp.entity.js';
import { TotpRepository } from './totp.repository.js';
import { TotpService } from './totp.service.js';

@Injectable()
export class TotpMethod implements SignInMethod {
  static readonly kind = 'totp';
  readonly kind = TotpMethod.kind;
  readonly factor = 'second';
  readonly amr = 'otp';

  constructor(
    private readonly factors: TotpService,
    private readonly repository: TotpRepository,
    private readonly vault: Vault,
    signInMethods: SignInMethodRegistry,
    users: UsersRepository,
  ) {
    signInMethods.add(this);
    // The set-up was begun with a password, or under an address, that no longer counts.
    users.onChange(async (transaction, before, after) => {
      if (after.securityStamp !== before.securityStamp)
        await transaction.repository(TotpEntity).delete({ userId: after.id, confirmed: false });
    });
  }

  async credentialsOf(database: Queryable, user: UserEntity): Promise<Credential[]> {
    const factor = await this.repository.find(database, user.id);
    return factor ? [{ isUsable: factor.confirmed, survivesReset: factor.confirmed }] : [];
  }

  remove(transaction: Transaction, user: UserEntity, { actor, ownSessionId }: Removal): Promise<void> {
    return this.factors.remove(transaction, user.id, ownSessionId ? 'totp_disabled' : 'totp_reset', actor);
  }

  enforce(user: UserEntity, given: SecondFactor, actor: Actor): Promise<boolean> {
    return this.factors.enforce(user, given, actor);
  }

  async transfer(): Promise<Transfer> {
    return (await import('./totp-transfer.js')).totpTransfer(this.vault);
  }
}
