import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { Any, type QueryDeepPartialEntity } from 'typeorm';
import { Database, type Transaction } from '../../platform/database/database.js';
import { referringTable } from '../../platform/database/database-errors.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { Clock } from '../../platform/runtime/clock.js';
import { type Actor, AuditService } from '../audit/audit.service.js';
import { CutoffsService } from '../revocations/cutoffs.service.js';
import { SessionsRepository } from '../sessions/sessions.repository.js';
import { idProblem, nameKey, nameProblem, spellingsOf } from './fields.js';
import { assertNamesFree, mapConflict, reserveName } from './name.repository.js';
import { UserEntity } from './user.entity.js';
import { type Origin, UserHooks } from './user-hooks.js';
import {
  assertNoLookalikes,
  isNamedByAddress,
  newUser,
  pairNames,
  type UserValues,
  withValues,
} from './user-rules.js';
import { UserSettings } from './user-settings.js';

const AUDITED = ['username', 'email', 'emailVerified', 'roles', 'claims', 'disabled', 'profile'] as const;

type Row = QueryDeepPartialEntity<UserEntity>;

interface Insertion {
  origin?: Origin;
  /** Runs after the insert, and may change the user before the host's hook sees them. */
  amend?: () => Promise<UserEntity>;
  /** Skips the check for taken names, where another system hands the names out. */
  sharesNames?: boolean;
}

/** Runs in the transaction of a change, once the row is written. */
type ChangeListener = (
  transaction: Transaction,
  before: UserEntity,
  after: UserEntity,
  actor: Actor,
) => Promise<void>;

/** May refuse a change before it is written. `after` is null for a deletion. */
type ChangeCheck = (transaction: Transaction, before: UserEntity, after: UserEntity | null) => Promise<void>;

type RemovalListener = (transaction: Transaction, user: UserEntity) => Promise<void>;

/** Reads and writes users. A change also does what must follow from it: revocation and the audit row. */
@Injectable()
export class UsersRepository {
  private readonly listeners: ChangeListener[] = [];
  private readonly removalListeners: RemovalListener[] = [];
  private readonly checks: ChangeCheck[] = [];
  private readonly unannounced = new WeakSet<UserEntity>();

  constructor(
    private readonly database: Database,
    private readonly sessions: SessionsRepository,
    private readonly cutoffs: CutoffsService,
    private readonly audit: AuditService,
    private readonly hooks: UserHooks,
    private readonly settings: UserSettings,
    private readonly clock: Clock,
  ) {}

  /** Runs for `update` and `remove`, and not for `save`. */
  beforeChange(check: ChangeCheck): void {
    this.checks.push(check);
  }

  onChange(listener: ChangeListener): void {
    this.listeners.push(listener);
  }

  /** Runs in the transaction of a deletion, before the row goes. */
  onRemove(listener: RemovalListener): void {
    this.removalListeners.push(listener);
  }

  async findById(id: string): Promise<UserEntity | null> {
    return idProblem(id) ? null : this.database.repository(UserEntity).findOneBy({ id });
  }

  /** Returns each user once, in the order of `ids`. Unknown ids are left out. */
  async findByIds(ids: readonly string[]): Promise<UserEntity[]> {
    const wanted = [...new Set(ids)].filter((id) => !idProblem(id));
    const users = await this.database.repository(UserEntity).findBy({ id: Any(wanted) });
    const byId = new Map(users.map((user) => [user.id, user]));
    return wanted.flatMap((id) => byId.get(id) ?? []);
  }

  async findByLogin(name: string): Promise<UserEntity | null> {
    if (nameProblem(name)) return null;
    return this.findByKey(name, ['usernameKey', 'emailKey']);
  }

  findByEmail(email: string): Promise<UserEntity | null> {
    return this.findByKey(email, ['emailKey']);
  }

  /** Where two old accounts have one address, each is found by its own spelling. */
  private async findByKey(name: string, columns: ('usernameKey' | 'emailKey')[]): Promise<UserEntity | null> {
    const places = spellingsOf(nameKey(name)).flatMap((key) =>
      columns.map((column) => [column, key] as const),
    );
    const users = await this.database
      .repository(UserEntity)
      .findBy(places.map(([column, key]) => ({ [column]: key })));
    return places.map(([column, key]) => users.find((user) => user[column] === key)).find(Boolean) ?? null;
  }

  /** Holds the user's row until the transaction ends. Whatever touches a user's sessions or factors takes it first. */
  async lock(transaction: Transaction, id: string): Promise<UserEntity | null> {
    return idProblem(id)
      ? null
      : transaction.repository(UserEntity).findOne({ where: { id }, lock: { mode: 'for_no_key_update' } });
  }

  build(values: UserValues): UserEntity {
    const user = newUser({ ...values, ...pairNames(values), createdAt: this.clock.date() }, this.settings);
    assertNoLookalikes(user);
    return user;
  }

  async insert(
    transaction: Transaction,
    draft: UserEntity,
    { origin = { source: 'host', fields: {}, provider: null }, amend, sharesNames }: Insertion = {},
  ): Promise<UserEntity> {
    if (!sharesNames) await assertNamesFree(transaction, draft);
    await mapConflict(draft, transaction.repository(UserEntity).insert(draft as Row));
    this.unannounced.add(draft);
    const user = (await amend?.()) ?? draft;
    this.unannounced.delete(draft);
    await this.hooks.created(transaction, user, origin);
    return user;
  }

  /** Returns the user as a change would leave them, validated but not stored. */
  preview(user: UserEntity, values: UserValues, restoresKey = user.lockedDown): UserEntity {
    const changes = { ...values };
    if (changes.username !== undefined && changes.username !== user.username) {
      Object.assign(
        changes,
        pairNames({
          username: changes.username,
          email: changes.email === undefined ? user.email : changes.email,
        }),
      );
    } else if (isNamedByAddress(user) && changes.email !== undefined) {
      changes.username = pairNames({ email: changes.email }).username;
    }
    // A lockdown that failed on a taken address has left the old one without its key, which naming it again restores.
    const lostItsKey = restoresKey && user.emailKey === null && changes.email !== undefined;
    const next = withValues(lostItsKey ? { ...user, email: null } : user, changes, this.settings);
    assertNoLookalikes(next, user);
    const isNewAddress = next.emailKey !== user.emailKey;
    if (isNewAddress) next.emailVerified = next.email !== null && values.emailVerified === true;
    next.emailSource = isNewAddress ? (values.emailSource ?? 'assigned') : user.emailSource;
    return next;
  }

  /** `user` is locked. A new password ends every session but `keptSessionId`. */
  async update(
    transaction: Transaction,
    user: UserEntity,
    values: UserValues,
    actor: Actor,
    keptSessionId?: string | null,
  ): Promise<UserEntity> {
    const isFreeAgain =
      user.emailKey === null &&
      actor.id !== user.id &&
      typeof values.email === 'string' &&
      (await reserveName(transaction, values.email));
    const next = this.preview(user, values, user.lockedDown || isFreeAgain);
    for (const check of this.checks) await check(transaction, user, next);
    if (next.usernameKey !== user.usernameKey || next.emailKey !== user.emailKey)
      await assertNamesFree(transaction, next, user);
    return this.save(transaction, user, next, actor, keptSessionId);
  }

  async save(
    transaction: Transaction,
    user: UserEntity,
    next: UserEntity,
    actor: Actor,
    keptSessionId?: string | null,
  ): Promise<UserEntity> {
    const changed = AUDITED.filter((name) => !isDeepStrictEqual(user[name], next[name]));
    const passwordDiffers = next.passwordHash !== user.passwordHash;
    const hasNewPassword = passwordDiffers && next.passwordHash !== null;
    if (hasNewPassword) next.lockedDown = false;
    if (isDeepStrictEqual({ ...user }, { ...next })) return user;
    if (passwordDiffers || next.emailKey !== user.emailKey || next.disabled) next.securityStamp++;
    await mapConflict(next, transaction.repository(UserEntity).update({ id: user.id }, next as Row));

    if (next.disabled || hasNewPassword)
      await this.sessions.endAll(transaction, user.id, next.disabled ? undefined : keptSessionId);
    else if (user.disabled || next.lockedDown !== user.lockedDown)
      await this.cutoffs.raise(transaction, user.id);
    // A token that does not yet say that the address is confirmed gives nothing too much, and so goes on.
    if (
      changed.some((name) => ['roles', 'claims', 'username'].includes(name)) ||
      (user.emailVerified && !next.emailVerified)
    )
      await this.sessions.killAccessTokens(transaction, user.id);

    if (passwordDiffers)
      await this.audit.record(
        transaction,
        hasNewPassword ? 'password_changed' : 'password_removed',
        user.id,
        actor,
      );
    if (changed.length > 0) {
      const details = Object.fromEntries(changed.map((name) => [name, { from: user[name], to: next[name] }]));
      await this.audit.record(transaction, 'user_updated', user.id, actor, details);
    }
    for (const listener of this.listeners) await listener(transaction, user, next, actor);
    if (!this.unannounced.has(user)) await this.hooks.updated(transaction, user, next);
    return next;
  }

  /**
   * Cancels the logins and links that were begun under the old stamp. The caller holds the lock on `user`, which is
   * updated too.
   */
  async raiseStamp(
    transaction: Transaction,
    user: UserEntity,
    stamp: 'securityStamp' | 'methodsStamp',
  ): Promise<void> {
    await transaction.repository(UserEntity).update({ id: user.id }, { [stamp]: ++user[stamp] });
  }

  /** Stores a better hash of the same password, which is no change to anyone. */
  async rehash(transaction: Transaction, user: UserEntity, passwordHash: string): Promise<void> {
    await transaction.repository(UserEntity).update({ id: user.id }, { passwordHash });
  }

  async remove(transaction: Transaction, user: UserEntity, actor: Actor): Promise<void> {
    for (const check of this.checks) await check(transaction, user, null);
    await this.hooks.deleting(transaction, user);
    await this.sessions.endAll(transaction, user.id);
    for (const listener of this.removalListeners) await listener(transaction, user);
    try {
      await transaction.repository(UserEntity).delete({ id: user.id });
      await transaction.checkDeferredConstraints();
    } catch (error) {
      const table = referringTable(error);
      throw table
        ? new AuthError('user_in_use', {
            reason: `The user cannot be deleted while the table ${table} refers to them. Remove those rows first, or give its foreign key ON DELETE CASCADE`,
          })
        : error;
    }
    await this.cutoffs.raise(transaction, user.id, { isDeleted: true });
    await this.audit.recordDeletion(transaction, user, actor);
  }
}
