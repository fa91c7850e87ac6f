import { Injectable } from '@nestjs/common';
import { AuditService } from '../../core/audit/audit.service.js';
import { RouteTable } from '../../core/routing/route-table.js';
import type { Credential, Removal, SignInMethod } from '../../core/sign-in/sign-in-method.js';
import { SignInMethodRegistry } from '../../core/sign-in/sign-in-method.registry.js';
import type { Transfer } from '../../core/sign-in/transfer.js';
import type { UserEntity } from '../../core/users/user.entity.js';
import { ownsAddress } from '../../core/users/user-rules.js';
import type { Queryable, Transaction } from '../../platform/database/database.js';
import { PasskeyEntity } from './passkey.entity.js';
import { PasskeySettings } from './passkey-settings.js';
import { passkeyIdOf, PasskeysRepository } from './passkeys.repository.js';

@Injectable()
export class PasskeyMethod implements SignInMethod {
  static readonly kind = 'passkey';
  readonly kind = PasskeyMethod.kind;
  readonly factor = 'both';
  // Proof of possession: without attestation, nobody knows whether the key is in hardware.
  readonly amr = 'pop';

  constructor(
    private readonly repository: PasskeysRepository,
    private readonly audit: AuditService,
    private readonly routes: RouteTable,
    private readonly settings: PasskeySettings,
    signInMethods: SignInMethodRegistry,
  ) {
    signInMethods.add(this);
  }

  async credentialsOf(database: Queryable, user: UserEntity): Promise<Credential[]> {
    return (await this.repository.of(database, user.id)).map((passkey) => ({
      id: passkeyIdOf(passkey),
      label: passkey.name,
      createdAt: passkey.createdAt,
      isUsable: this.settings.passkeys && passkey.rpId === this.settings.relyingParty.id,
      survivesReset: passkey.survivesReset && ownsAddress(user),
    }));
  }

  async remove(transaction: Transaction, user: UserEntity, { id = '', actor }: Removal): Promise<void> {
    const passkey = await this.repository.own(transaction, user.id, id);
    if (!passkey) return;
    await transaction.repository(PasskeyEntity).delete({ credentialId: passkey.credentialId });
    await this.audit.record(transaction, 'passkey_removed', user.id, actor, {
      passkeyId: id,
      name: passkey.name,
    });
  }

  async setSurvivesReset(transaction: Transaction, userId: string, survivesReset: boolean): Promise<void> {
    await transaction.repository(PasskeyEntity).update({ userId }, { survivesReset });
  }

  describeForPage(): object {
    const { relyingParty, publicUrl } = this.settings;
    return {
      passkeys:
        this.routes.has('POST', 'auth/passkeys/login') &&
        relyingParty.origins.includes(new URL(publicUrl).origin),
    };
  }

  async transfer(): Promise<Transfer> {
    return (await import('./passkey-transfer.js')).passkeyTransfer(this.settings);
  }
}
