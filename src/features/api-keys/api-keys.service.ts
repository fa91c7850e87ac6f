import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { type Actor, AuditService } from '../../core/audit/audit.service.js';
import type { Caller } from '../../core/routing/actor.js';
import { CredentialsService } from '../../core/sign-in/credentials.service.js';
import { OwnAccountService } from '../../core/sign-in/own-account.service.js';
import { SecurityNoticesService } from '../../core/sign-in/security-notices.service.js';
import { keyOf } from '../../core/sign-in/sign-in-method.registry.js';
import { divideRoles, showsSecondFactor } from '../../core/tokens/second-factor.js';
import type { UserEntity } from '../../core/users/user.entity.js';
import { UserAdminService } from '../../core/users/user-admin.service.js';
import { ownsAddress } from '../../core/users/user-rules.js';
import { Database, type Transaction } from '../../platform/database/database.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { Clock } from '../../platform/runtime/clock.js';
import { sha256 } from '../../platform/text/digest.js';
import { quote } from '../../platform/text/text.js';
import { ApiKeyEntity } from './api-key.entity.js';
import { ApiKeyMethod } from './api-key.method.js';
import { ApiKeySettings } from './api-key-settings.js';
import { lifetimeOf, type NewKeyRequest, type ProvenKeyRequest } from './api-keys.dto.js';
import { ApiKeysRepository } from './api-keys.repository.js';
import { KeyFormat } from './key-format.js';
import { KeyUsageService } from './key-usage.service.js';

const MAX_KEYS = 1000;

export type ListedKey = Pick<
  ApiKeyEntity,
  'id' | 'userId' | 'name' | 'ending' | 'roles' | 'scopes' | 'createdAt' | 'expiresAt' | 'lastUsedAt'
>;

function toListed({
  id,
  userId,
  name,
  ending,
  roles,
  scopes,
  createdAt,
  expiresAt,
  lastUsedAt,
}: ApiKeyEntity): ListedKey {
  return { id, userId, name, ending, roles, scopes, createdAt, expiresAt, lastUsedAt };
}

function noSuchKey(): AuthError {
  return new AuthError('not_found', { message: 'There is no such API key.' });
}

/** Makes, lists and revokes API keys, for their owners, for admins and for the command line. */
@Injectable()
export class ApiKeysService {
  constructor(
    private readonly database: Database,
    private readonly repository: ApiKeysRepository,
    private readonly format: KeyFormat,
    private readonly uses: KeyUsageService,
    private readonly method: ApiKeyMethod,
    private readonly changes: CredentialsService,
    private readonly notices: SecurityNoticesService,
    private readonly admin: UserAdminService,
    private readonly account: OwnAccountService,
    private readonly audit: AuditService,
    private readonly settings: ApiKeySettings,
    private readonly clock: Clock,
  ) {}

  async createOwn(request: ProvenKeyRequest, caller: Caller): Promise<object> {
    const verifiedUser = await this.account.reauthenticate(caller, request);
    return this.account.change(caller, verifiedUser, (transaction, user) =>
      this.create(transaction, user, request, caller.principal.claims.amr, caller.actor),
    );
  }

  /** An admin makes a key for someone else. */
  async createFor(userId: string, request: ProvenKeyRequest, caller: Caller): Promise<object> {
    const { principal, actor } = caller;
    await this.account.requireProof(caller, request);
    return this.admin.grant(userId, actor, (transaction, user) =>
      this.create(transaction, user, request, principal.claims.amr, actor),
    );
  }

  /** The caller holds the lock on `owner`. `amr` is that of the session that asks for the key. */
  async create(
    transaction: Transaction,
    owner: UserEntity,
    request: NewKeyRequest,
    amr: unknown,
    actor: Actor,
  ): Promise<ListedKey & { key: string }> {
    const [roles = [], scopes = []] = [request.roles, request.scopes].map((names) => [...new Set(names)]);
    this.changes.assertMayAdd(owner);
    this.assertMayGive(roles, owner, amr);
    if ((await transaction.repository(ApiKeyEntity).count({ where: { userId: owner.id } })) >= MAX_KEYS)
      throw new AuthError('limit_reached', {
        message: `An account can have ${MAX_KEYS} API keys. Revoke one first.`,
      });
    const [id, lifetime] = [randomUUID(), lifetimeOf(request)];
    const key = this.format.newKey(id);
    const row: ApiKeyEntity = {
      id,
      userId: owner.id,
      hash: sha256(key),
      ending: key.slice(-4),
      name: request.name,
      roles,
      scopes,
      givenWithMfa: showsSecondFactor(amr),
      survivesReset: ownsAddress(owner),
      epoch: 0,
      createdAt: this.clock.date(),
      expiresAt: lifetime === undefined ? null : this.clock.date(lifetime),
      lastUsedAt: null,
      accessExpiresAt: null,
    };
    await transaction.repository(ApiKeyEntity).insert(row);
    await this.audit.record(transaction, 'api_key_created', owner.id, actor, {
      keyId: id,
      name: row.name,
      roles,
      scopes,
    });
    await this.notices.tell(transaction, owner, 'Added', { method: this.method, id }, actor);
    return { ...toListed(row), key };
  }

  /** Lists a user's keys, or everyone's. */
  async list(userId?: string): Promise<ListedKey[]> {
    await this.uses.write();
    return (await this.repository.of(this.database, userId)).map(toListed);
  }

  /** Revokes a key for an admin. With `userId`, the key must be that user's. */
  async revoke(id: string, actor: Actor, userId?: string): Promise<void> {
    const key = await this.repository.find(this.database, id);
    if (!key || key.userId !== (userId ?? key.userId)) throw noSuchKey();
    await this.admin.withUser(key.userId, async (transaction, owner) => {
      if (!(await this.changes.removeByKey(transaction, owner, keyOf(this.method, key.id), actor)))
        throw noSuchKey();
    });
  }

  async revokeOwn(id: string, caller: Caller): Promise<void> {
    const wasThere = await this.account.change(
      caller,
      await this.account.load(caller.principal),
      (transaction, user) => this.changes.removeOwn(transaction, user, keyOf(this.method, id), caller),
      { needsSecondFactor: false },
    );
    if (!wasThere) throw noSuchKey();
  }

  private assertMayGive(roles: string[], owner: UserEntity, amr: unknown): void {
    const foreign = roles.find((role) => !owner.roles.includes(role));
    if (foreign !== undefined)
      throw new AuthError('forbidden', {
        message: `The key's owner does not have the role ${quote(foreign)}.`,
      });
    const [withheld] = divideRoles(roles, amr, this.settings.requireMfaFor).withheld;
    if (withheld !== undefined)
      throw new AuthError('forbidden', {
        message: `Only a session with a second factor can give the role ${quote(withheld)}.`,
      });
  }
}
