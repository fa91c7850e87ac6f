import { Injectable } from '@nestjs/common';
import { Authenticator } from '../../core/access/authenticator.js';
import { type Actor, AuditService } from '../../core/audit/audit.service.js';
import { type Link, LinksRepository } from '../../core/mail/links.repository.js';
import { MailService } from '../../core/mail/mail.service.js';
import { PasswordsService } from '../../core/passwords/passwords.service.js';
import { CredentialsService } from '../../core/sign-in/credentials.service.js';
import { ThrottleService } from '../../core/throttle/throttle.service.js';
import { isOwnSession } from '../../core/tokens/token-status.js';
import type { UserEntity } from '../../core/users/user.entity.js';
import { throttleKey } from '../../core/users/user-admin.service.js';
import { UsersRepository } from '../../core/users/users.repository.js';
import { Database, type Transaction } from '../../platform/database/database.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import type { AuthRequest } from '../../platform/http/platform.js';

/** Mails the links for a password reset and for confirming an address, and redeems them. */
@Injectable()
export class RecoveryService {
  constructor(
    private readonly database: Database,
    private readonly users: UsersRepository,
    private readonly links: LinksRepository,
    private readonly mail: MailService,
    private readonly passwords: PasswordsService,
    private readonly methods: CredentialsService,
    private readonly authenticator: Authenticator,
    private readonly throttle: ThrottleService,
    private readonly audit: AuditService,
  ) {}

  /** Runs the same statements whether or not anyone has the address. */
  async request(kind: 'resetPassword' | 'verifyEmail', email: string, actor: Actor): Promise<void> {
    await this.throttle.countByAddress('mail', actor.ip);
    const found = await this.users.findByEmail(email);
    const user =
      found && !found.disabled && !(kind === 'verifyEmail' && found.emailVerified) ? found : undefined;
    await this.database.transaction(async (transaction) => {
      // Mail goes to the address as it is stored, because a look-alike that folds to the same key may be another
      // mailbox.
      await this.mail.sendLink(transaction, kind, user, user?.email ?? email, actor);
      if (kind === 'resetPassword')
        await this.audit.record(transaction, 'password_reset_requested', user?.id ?? null, actor);
    });
  }

  async resetPassword(
    {
      token,
      newPassword,
      removeOtherSignIns = false,
    }: { token: string; newPassword: string; removeOtherSignIns?: boolean },
    actor: Actor,
  ): Promise<void> {
    const link = await this.links.find(token, ['resetPassword', 'invitation']);
    const account = await this.users.findById(link.userId);
    const passwordHash = await this.passwords.hashNew(newPassword, 'newPassword', account ?? {});
    await this.follow(token, link, actor, async (transaction, user, owner) => {
      await this.methods.takeBack(transaction, user, removeOtherSignIns, owner);
      await this.users.update(
        transaction,
        user,
        { passwordHash, emailVerified: true, movedBlindly: false },
        owner,
      );
      await this.throttle.clear(transaction, throttleKey(user));
      await this.audit.record(
        transaction,
        'password_reset',
        user.id,
        owner,
        removeOtherSignIns ? { removeOtherSignIns } : {},
      );
    });
  }

  async verifyEmail(token: string, actor: Actor, request: AuthRequest): Promise<void> {
    const signedInAs = await this.signedInAs(request);
    const link = await this.links.find(token, ['verifyEmail', 'confirmEmailChange']);
    await this.follow(token, link, actor, async (transaction, user, owner) => {
      const isMove = link.kind === 'confirmEmailChange';
      const isOwn = signedInAs === user.id;
      await this.users.update(
        transaction,
        user,
        {
          email: isMove ? link.email : undefined,
          emailSource: 'self',
          emailVerified: true,
          movedBlindly: isOwn ? false : isMove || undefined,
        },
        owner,
      );
      // One person holds both the account and the mailbox, so what is on the account is no stranger's.
      if (isOwn) await this.methods.setSurvivesReset(transaction, user, true);
      await this.audit.record(transaction, 'email_verified', user.id, owner);
    });
  }

  private async signedInAs(request: AuthRequest): Promise<string | undefined> {
    try {
      const verified = await this.authenticator.authenticate(request);
      return verified && isOwnSession(verified.status) ? verified.principal.id : undefined;
    } catch (error) {
      // The link is enough by itself, whatever is wrong with the token.
      if (error instanceof AuthError && error.code !== 'unavailable') return undefined;
      throw error;
    }
  }

  private follow(
    token: string,
    link: Link,
    actor: Actor,
    work: (transaction: Transaction, user: UserEntity, owner: Actor) => Promise<void>,
  ): Promise<void> {
    return this.database.transaction(async (transaction) => {
      const user = await this.links.spend(
        transaction,
        token,
        link,
        await this.users.lock(transaction, link.userId),
      );
      await work(transaction, user, { ...actor, id: user.id });
    });
  }
}
