import { Injectable } from '@nestjs/common';
import { RouteTable } from '../../core/routing/route-table.js';
import type { Credential, Removal, SignInMethod } from '../../core/sign-in/sign-in-method.js';
import { SignInMethodRegistry } from '../../core/sign-in/sign-in-method.registry.js';
import type { Transfer } from '../../core/sign-in/transfer.js';
import type { UserEntity } from '../../core/users/user.entity.js';
import { ownsAddress } from '../../core/users/user-rules.js';
import type { Queryable, Transaction } from '../../platform/database/database.js';
import { IdentitiesRepository } from './identities.repository.js';
import { IdentityEntity } from './identity.entity.js';
import { ProviderGrantsRepository } from './provider-grants.repository.js';
import { SocialSettings } from './social-settings.js';

@Injectable()
export class ProviderMethod implements SignInMethod {
  static readonly kind = 'provider';
  readonly kind = ProviderMethod.kind;
  readonly factor = 'first';
  readonly amr = 'fed';

  constructor(
    private readonly identities: IdentitiesRepository,
    private readonly grants: ProviderGrantsRepository,
    private readonly routes: RouteTable,
    private readonly settings: SocialSettings,
    signInMethods: SignInMethodRegistry,
  ) {
    signInMethods.add(this);
  }

  async credentialsOf(database: Queryable, user: UserEntity): Promise<Credential[]> {
    return (await this.identities.of(user.id, database)).map(
      ({ provider, email, createdAt, survivesReset }) => ({
        id: provider,
        label: email ?? undefined,
        createdAt,
        isUsable: this.settings.socialProviders.includes(provider),
        survivesReset: survivesReset && ownsAddress(user),
      }),
    );
  }

  remove(transaction: Transaction, user: UserEntity, { id = '', actor }: Removal): Promise<void> {
    return this.identities.unlink(transaction, user.id, id, actor);
  }

  async setSurvivesReset(transaction: Transaction, userId: string, survivesReset: boolean): Promise<void> {
    await transaction.repository(IdentityEntity).update({ userId }, { survivesReset });
  }

  describeForPage(): object {
    return { providers: this.routes.has('GET', 'auth/social') ? this.settings.socialProviders : [] };
  }

  async transfer(): Promise<Transfer> {
    return (await import('./identity-transfer.js')).identityTransfer(this.settings, this.grants);
  }
}
