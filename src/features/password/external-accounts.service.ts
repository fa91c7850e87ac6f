import { Injectable } from '@nestjs/common';
import { Not } from 'typeorm';
import { type Actor, AuditService } from '../../core/audit/audit.service.js';
import { HooksService } from '../../core/hooks/hooks.service.js';
import { CutoffsService } from '../../core/revocations/cutoffs.service.js';
import { emailProblem, normalizeName } from '../../core/users/fields.js';
import { UserEntity } from '../../core/users/user.entity.js';
import { newUser, withValues } from '../../core/users/user-rules.js';
import { UsersRepository } from '../../core/users/users.repository.js';
import { Database, type Transaction } from '../../platform/database/database.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { describe } from '../../platform/errors/describe.js';
import { fetchJson, splitCredentials } from '../../platform/http/fetch-json.js';
import { Clock } from '../../platform/runtime/clock.js';
import { Lifecycle } from '../../platform/runtime/lifecycle.js';
import { isRecord } from '../../platform/text/text.js';
import type { CredentialsChecker, ExternalAccount } from './credentials-checker.js';
import { PasswordSettings } from './password-settings.js';

function checkerAt(url: string): CredentialsChecker {
  const [target, authorization] = splitCredentials(url);
  const headers = { 'Content-Type': 'application/json', ...authorization };
  return {
    async check(username, password) {
      const { status, json } = await fetchJson(target, {
        method: 'POST',
        headers,
        body: JSON.stringify({ username, password }),
      });
      if ([401, 403, 404].includes(status)) return null;
      if (status !== 200 || !isRecord(json))
        throw new Error(
          `CREDENTIALS_URL answered ${status}${status === 200 ? ' without a JSON object' : ''}`,
        );
      return json as unknown as ExternalAccount;
    },
  };
}

/** Accounts whose passwords another system checks. Each gets a row without a password, for its sessions to hang on. */
@Injectable()
export class ExternalAccountsService {
  private checker?: CredentialsChecker;

  constructor(
    private readonly database: Database,
    private readonly users: UsersRepository,
    private readonly audit: AuditService,
    private readonly hooks: HooksService,
    private readonly settings: PasswordSettings,
    private readonly cutoffs: CutoffsService,
    private readonly clock: Clock,
    lifecycle: Lifecycle,
  ) {
    lifecycle.onStart(() => this.start());
  }

  private async start(): Promise<void> {
    const { credentials, credentialsUrl } = this.settings;
    this.checker = credentialsUrl ? checkerAt(credentialsUrl) : await this.hooks.resolve(credentials);
  }

  /** The account as the other system describes it, not yet stored, or null if it says no. */
  async check(name: string, password: string): Promise<UserEntity | null> {
    try {
      const account = await this.checker?.check(name, password);
      if (!account) return null;
      const { id, username, email, roles, claims } = account;
      if (typeof id !== 'string' && !Number.isSafeInteger(id))
        throw new Error('the account has no "id" that is text or a whole number');
      const values = {
        id: String(id),
        username: username ?? name,
        // It is only a label here, so a bad one must not bar the login.
        email: typeof email === 'string' && !emailProblem(normalizeName(email)) ? email : null,
        roles: roles ?? [],
        claims: claims ?? {},
      };
      return newUser({ ...values, createdAt: this.clock.date() }, this.settings);
    } catch (error) {
      throw new AuthError('unavailable', {
        reason: `the credentials check failed: ${describe(error).replaceAll(password, '…')}`,
      });
    }
  }

  /** Stores what the other system said. That system is the truth about names, roles and claims. */
  mirror(account: UserEntity, externalLogin: string, actor: Actor): Promise<UserEntity> {
    return this.database.transaction(async (transaction) => {
      const user = await this.store(transaction, account, actor);
      const checked = { externalLogin, credentialsCheckedAt: this.clock.date() };
      await transaction.repository(UserEntity).update({ id: user.id }, checked);
      return { ...user, ...checked };
    });
  }

  private async store(transaction: Transaction, account: UserEntity, actor: Actor): Promise<UserEntity> {
    await transaction.lock('external-accounts');
    const stored = await this.users.lock(transaction, account.id);
    const { username, email, roles, claims } = account;
    const next = stored ? withValues(stored, { username, email, roles, claims }, this.settings) : account;
    if (next.email !== stored?.email) next.emailVerified = false;
    await this.yieldTakenNames(transaction, next);
    if (stored) return this.users.save(transaction, stored, next, actor);
    await this.users.insert(transaction, next, { sharesNames: true });
    await this.cutoffs.readmit(transaction, next.id);
    await this.audit.record(transaction, 'user_created', next.id, actor, { roles });
    return next;
  }

  /**
   * In the other system a name may be shared, or have moved to another account. Here such a name is kept only as a
   * label.
   */
  private async yieldTakenNames(transaction: Transaction, user: UserEntity): Promise<void> {
    for (const key of ['usernameKey', 'emailKey'] as const) {
      if (
        user[key] !== null &&
        (await transaction.repository(UserEntity).existsBy({ id: Not(user.id), [key]: user[key] }))
      )
        user[key] = null;
    }
  }
}
