import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { type Actor, AuditService } from '../../core/audit/audit.service.js';
import { RouteTable } from '../../core/routing/route-table.js';
import type { Credential, Removal, SignInMethod } from '../../core/sign-in/sign-in-method.js';
import { SignInMethodRegistry } from '../../core/sign-in/sign-in-method.registry.js';
import type { Transfer } from '../../core/sign-in/transfer.js';
import { API_KEY_AMR } from '../../core/tokens/claims.js';
import type { UserEntity } from '../../core/users/user.entity.js';
import { ownsAddress } from '../../core/users/user-rules.js';
import { UsersRepository } from '../../core/users/users.repository.js';
import type { Queryable, Transaction } from '../../platform/database/database.js';
import { Clock } from '../../platform/runtime/clock.js';
import { ApiKeyEntity } from './api-key.entity.js';
import { ApiKeySettings } from './api-key-settings.js';
import { ApiKeysRepository } from './api-keys.repository.js';

const TAKEN_FROM_OWNER = ['username', 'emailVerified', 'roles', 'claims', 'disabled'] as const;

@Injectable()
export class ApiKeyMethod implements SignInMethod {
  static readonly kind = 'apiKey';
  readonly kind = ApiKeyMethod.kind;
  readonly factor = 'first';
  readonly amr = API_KEY_AMR;
  readonly forPrograms = this;

  constructor(
    private readonly repository: ApiKeysRepository,
    private readonly audit: AuditService,
    private readonly routes: RouteTable,
    private readonly settings: ApiKeySettings,
    private readonly clock: Clock,
    signInMethods: SignInMethodRegistry,
    users: UsersRepository,
  ) {
    signInMethods.add(this);
    // These listeners run even while keys are off, because a command may lack the setting that the servers have.
    users.onChange(async (transaction, before, after) => {
      if (TAKEN_FROM_OWNER.some((name) => !isDeepStrictEqual(before[name], after[name])))
        await repository.outdate(transaction, after.id);
    });
    users.onRemove((transaction, { id }) => repository.removeAll(transaction, id));
  }

  async credentialsOf(database: Queryable, user: UserEntity): Promise<Credential[]> {
    return (await this.repository.of(database, user.id)).map(
      ({ id, name, createdAt, expiresAt, survivesReset }) => ({
        id,
        label: name,
        createdAt,
        isUsable: this.settings.apiKeys && (expiresAt === null || expiresAt > this.clock.date()),
        survivesReset: survivesReset && ownsAddress(user),
      }),
    );
  }

  remove(transaction: Transaction, user: UserEntity, { id = '', actor }: Removal): Promise<void> {
    return this.removeMany(transaction, user, [id], actor);
  }

  async removeMany(
    transaction: Transaction,
    user: UserEntity,
    keyIds: string[],
    actor: Actor,
  ): Promise<void> {
    await this.repository.remove(transaction, keyIds);
    await this.audit.record(transaction, 'api_key_revoked', user.id, actor, { keyIds });
  }

  async setSurvivesReset(transaction: Transaction, userId: string, survivesReset: boolean): Promise<void> {
    await transaction.repository(ApiKeyEntity).update({ userId }, { survivesReset });
  }

  describeForPage(): object {
    return {
      apiKeys: this.routes.has('GET', 'users/me/api-keys'),
      adminApiKeys: this.routes.has('GET', 'admin/users/:id/api-keys'),
    };
  }

  async transfer(): Promise<Transfer> {
    return (await import('./api-key-transfer.js')).apiKeyTransfer;
  }
}
