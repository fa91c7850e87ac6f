import { Injectable } from '@nestjs/common';
import type { Transaction } from '../../platform/database/database.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { type Actor, AuditService } from '../audit/audit.service.js';
import { LinksRepository } from '../mail/links.repository.js';
import type { Caller } from '../routing/actor.js';
import { isSwitchedOff, RoutingSettings } from '../routing/routing-settings.js';
import { SessionEntity } from '../sessions/session.entity.js';
import { SessionsRepository } from '../sessions/sessions.repository.js';
import { divideRoles, MFA } from '../tokens/second-factor.js';
import type { UserEntity } from '../users/user.entity.js';
import { ownsAddress } from '../users/user-rules.js';
import { UsersRepository } from '../users/users.repository.js';
import { LastAdminService } from './last-admin.service.js';
import { SecurityNoticesService } from './security-notices.service.js';
import type { Removal } from './sign-in-method.js';
import {
  isSufficientAlone,
  keyOf,
  opensSessions,
  SignInMethodRegistry,
  type UserCredential,
} from './sign-in-method.registry.js';
import { SignInSettings } from './sign-in-settings.js';

/**
 * Adds and removes a user's credentials, and then ends sessions, cancels logins under way, and sends the notice. The
 * caller holds the lock on `user`.
 */
@Injectable()
export class CredentialsService {
  constructor(
    private readonly signInMethods: SignInMethodRegistry,
    private readonly users: UsersRepository,
    private readonly sessions: SessionsRepository,
    private readonly notices: SecurityNoticesService,
    private readonly lastAdmin: LastAdminService,
    private readonly links: LinksRepository,
    private readonly audit: AuditService,
    private readonly settings: SignInSettings,
    private readonly routing: RoutingSettings,
  ) {
    users.onChange(async (transaction, before, after) => {
      if (after.emailKey !== before.emailKey) await this.setSurvivesReset(transaction, after, false);
    });
  }

  /**
   * An address that nobody has confirmed may be someone else's. What a squatter added would lock its owner out, and
   * what the owner added would go with a reset. Without its route, no address can be confirmed.
   */
  assertMayAdd({ email, emailVerified }: UserEntity): void {
    if (
      email !== null &&
      !emailVerified &&
      this.settings.mailIsOn &&
      !isSwitchedOff(this.routing, 'mail', 'POST /auth/email/verify')
    )
      throw new AuthError('email_unverified', { message: 'Confirm your email address first.' });
  }

  /**
   * Call this after storing a new credential. A new second factor ends the user's other sessions, which have not
   * shown it.
   */
  async added(
    transaction: Transaction,
    user: UserEntity,
    credential: Pick<UserCredential, 'method' | 'id' | 'label'>,
    { principal, actor }: Caller,
  ): Promise<void> {
    const { method, id } = credential;
    this.assertMayAdd(user);
    if (method.factor === 'second') {
      await this.cancelPending(transaction, user);
      await this.sessions.endAll(transaction, user.id, principal.sessionId);
      await this.changeSession(transaction, principal.sessionId, ({ amr, openedBy }) => ({
        amr: [...new Set([...amr, method.amr, MFA])],
        openedBy: openedBy && [...openedBy, keyOf(method, id)],
      }));
    }
    await this.notices.tell(transaction, user, 'Added', credential, actor);
  }

  /**
   * Removes one of the caller's own credentials, but never the last one that signs them in. Returns false if there is
   * no such credential.
   */
  async removeOwn(
    transaction: Transaction,
    user: UserEntity,
    key: string,
    { principal: { sessionId }, actor }: Caller,
  ): Promise<boolean> {
    const credentials = await this.signInMethods.listFor(transaction, user);
    const leaving = credentials.find((credential) => credential.key === key);
    if (!leaving) return false;
    if (
      opensSessions(leaving.method) &&
      !credentials.some((other) => other !== leaving && other.isUsable && opensSessions(other.method))
    )
      throw new AuthError('last_sign_in_method');
    await this.remove(transaction, user, leaving, { actor, ownSessionId: sessionId });
    if (isSufficientAlone(leaving.method) || sessionId === null) return true;

    const staysStrong = (amr: string[]): boolean =>
      this.signInMethods.all.some((method) => method.factor === 'both' && amr.includes(method.amr));
    await this.changeSession(transaction, sessionId, ({ amr, openedBy }) => ({
      amr: amr.filter((mark) => mark !== leaving.method.amr && (mark !== MFA || staysStrong(amr))),
      openedBy: openedBy?.filter((other) => other !== key) ?? null,
    }));
    if (divideRoles(user.roles, [], this.settings.requireMfaFor).withheld.length > 0)
      await this.sessions.killAccessTokens(transaction, user.id, sessionId);
    return true;
  }

  /** Removes a credential for an admin. Returns false if the user has no such credential. */
  async removeByKey(transaction: Transaction, user: UserEntity, key: string, actor: Actor): Promise<boolean> {
    const leaving = (await this.signInMethods.listFor(transaction, user)).find(
      (credential) => credential.key === key,
    );
    if (leaving?.whyItStays) throw new AuthError('forbidden', { message: leaving.whyItStays });
    if (!leaving) return false;
    await this.lastAdmin.assertOneRemains(transaction, user, user, key);
    await this.remove(transaction, user, leaving, { actor });
    return true;
  }

  /** Returns the keys of what it has removed. */
  async removeAll(transaction: Transaction, user: UserEntity, actor: Actor): Promise<string[]> {
    return (await this.removeWhere(transaction, user, actor, () => true)).map(({ key }) => key);
  }

  /**
   * Prepares a password reset by removing what a stranger may have set up, or with `removesOthers` every other first
   * factor. TOTP stays, as does a passkey that guards a role, because a mailbox alone must not get past them.
   */
  async takeBack(
    transaction: Transaction,
    user: UserEntity,
    removesOthers: boolean,
    actor: Actor,
  ): Promise<void> {
    const removed = await this.removeWhere(
      transaction,
      user,
      actor,
      ({ method, survivesReset, guardsRole }) =>
        !method.isReplacedByReset &&
        !guardsRole &&
        (!survivesReset || (removesOthers && isSufficientAlone(method))),
    );
    const mayHaveBeenSquatted =
      !user.emailVerified ||
      user.movedBlindly ||
      removed.some(({ isUsable, survivesReset }) => isUsable && !survivesReset);
    if (mayHaveBeenSquatted && user.emailSource !== 'assigned')
      await this.auditTakeBack(transaction, user, 'reset', removed, actor);
  }

  /** Confirms the address for someone who has its mailed code. If a squatter may have claimed it, this is like a reset that sets no password. */
  async confirmAddressByCode(transaction: Transaction, user: UserEntity, actor: Actor): Promise<UserEntity> {
    if (!ownsAddress(user)) {
      const removed = await this.removeWhere(transaction, user, actor, ({ survivesReset }) => !survivesReset);
      await this.users.raiseStamp(transaction, user, 'securityStamp');
      await this.sessions.endAll(transaction, user.id);
      await this.auditTakeBack(transaction, user, 'code', removed, actor);
    }
    return this.users.update(transaction, user, { emailVerified: true, movedBlindly: false }, actor);
  }

  async setSurvivesReset(transaction: Transaction, user: UserEntity, survivesReset: boolean): Promise<void> {
    for (const method of this.signInMethods.all)
      await method.setSurvivesReset?.(transaction, user.id, survivesReset);
  }

  private auditTakeBack(
    transaction: Transaction,
    user: UserEntity,
    by: 'reset' | 'code',
    removed: UserCredential[],
    actor: Actor,
  ): Promise<void> {
    return this.audit.record(transaction, 'address_taken_back', user.id, actor, {
      by,
      removed: removed.map(({ key }) => key),
    });
  }

  /** Skips credentials that cannot be removed here, and returns those that were removed. */
  private async removeWhere(
    transaction: Transaction,
    user: UserEntity,
    actor: Actor,
    isLeaving: (credential: UserCredential) => boolean,
  ): Promise<UserCredential[]> {
    const credentials = await this.signInMethods.listFor(transaction, user);
    const leaving = credentials.filter((credential) => !credential.whyItStays && isLeaving(credential));
    for (const method of this.signInMethods.all) {
      const own = leaving.filter((credential) => credential.method === method);
      if (method.forPrograms && own.length > 1) {
        await method.forPrograms.removeMany(
          transaction,
          user,
          own.map(({ id = '' }) => id),
          actor,
        );
        await this.notices.tell(transaction, user, 'Removed', { method }, actor);
      } else {
        for (const credential of own) await this.remove(transaction, user, credential, { actor });
      }
    }
    return leaving;
  }

  private async remove(
    transaction: Transaction,
    user: UserEntity,
    credential: UserCredential,
    removal: Removal,
  ): Promise<void> {
    const { method, id, key, isUsable } = credential;
    await method.remove(transaction, user, { ...removal, id });
    if (!method.forPrograms) {
      // The user is read again, because a credential such as the password lives in the user's own row.
      Object.assign(user, await this.users.lock(transaction, user.id));
      await this.cancelPending(transaction, user);
      await this.sessions.endOpenedBy(transaction, user.id, { key, amr: method.amr }, removal.ownSessionId);
    }
    if (isUsable) await this.notices.tell(transaction, user, 'Removed', credential, removal.actor);
  }

  /** A login under way, or a move to another address, may be the work of whoever is being shut out. */
  private async cancelPending(transaction: Transaction, user: UserEntity): Promise<void> {
    await this.users.raiseStamp(transaction, user, 'methodsStamp');
    await this.links.cancel(transaction, user.id, 'confirmEmailChange');
  }

  private async changeSession(
    transaction: Transaction,
    id: string | null,
    change: (session: SessionEntity) => Pick<SessionEntity, 'amr' | 'openedBy'>,
  ): Promise<void> {
    const sessions = transaction.repository(SessionEntity);
    const session = id === null ? null : await sessions.findOneBy({ id });
    if (session) await sessions.update({ id: session.id }, change(session));
  }
}
