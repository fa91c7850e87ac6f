import { Injectable } from '@nestjs/common';
import { Database, type Transaction } from '../../platform/database/database.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import type { Fields } from '../../platform/http/body.js';
import { withoutSecrets } from '../../platform/http/secret-fields.js';
import { BoundedQueue } from '../../platform/runtime/bounded-queue.js';
import { type Actor, AuditService, HOST_ACTOR } from '../audit/audit.service.js';
import { HooksService } from '../hooks/hooks.service.js';
import { MailService } from '../mail/mail.service.js';
import type { UserEntity } from '../users/user.entity.js';
import type { Origin, UserEvents } from '../users/user-hooks.js';
import { toUser } from '../users/user-rules.js';
import { UsersRepository } from '../users/users.repository.js';
import type { SignInEvents } from './sign-in-events.js';
import { SignInSettings } from './sign-in-settings.js';

/** Creates the accounts that people register for themselves, with a password, a mailed code or a provider. */
@Injectable()
export class RegistrationService {
  private readonly hooked: BoundedQueue;

  constructor(
    private readonly database: Database,
    private readonly users: UsersRepository,
    private readonly mail: MailService,
    private readonly audit: AuditService,
    private readonly hooks: HooksService<SignInEvents & UserEvents>,
    private readonly settings: SignInSettings,
  ) {
    this.hooked = new BoundedQueue(Math.floor(settings.databasePoolSize / 2), settings.hashQueueLength);
  }

  /**
   * Opens the transaction of a registration. The host's hooks run inside it and may need a connection, so
   * registrations take half the pool at most.
   */
  transaction<T>(work: (transaction: Transaction) => Promise<T>): Promise<T> {
    const run = (): Promise<T> => this.database.transaction(work);
    const { events } = this.hooks;
    return events.onRegister || events.onUserCreated ? this.hooked.run(run) : run();
  }

  assertOpen(): void {
    if (this.settings.registration === 'closed') throw new AuthError('registration_closed');
  }

  async enrol(
    transaction: Transaction,
    draft: UserEntity,
    actor: Actor,
    provider: string | null,
    fields: Fields = {},
  ): Promise<UserEntity> {
    if (this.settings.requireVerifiedEmail && draft.email === null) {
      throw new AuthError('email_unverified', {
        message: 'An account needs an email address, and the provider gave none that is free.',
      });
    }
    draft.emailSource = 'self';
    const origin: Origin = { source: 'registration', fields: withoutSecrets(fields, []), provider };
    const user = await this.users.insert(transaction, draft, {
      origin,
      amend: () => this.admit(transaction, draft, origin, actor),
    });

    if (this.settings.mailIsOn && user.email !== null && !user.emailVerified)
      await this.mail.sendLink(transaction, 'verifyEmail', user, user.email, actor);
    return user;
  }

  private async admit(
    transaction: Transaction,
    draft: UserEntity,
    { fields, provider }: Origin,
    actor: Actor,
  ): Promise<UserEntity> {
    await this.audit.record(
      transaction,
      'registered',
      draft.id,
      { ...actor, id: draft.id },
      { provider: provider ?? undefined },
    );
    const outcome = await this.hooks.events.onRegister?.({ user: toUser(draft), fields, provider });
    if (outcome === false)
      throw new AuthError('forbidden', {
        message: 'This registration was refused.',
        reason: 'onRegister refused',
      });
    return outcome
      ? this.users.update(transaction, draft, { roles: outcome.roles, claims: outcome.claims }, HOST_ACTOR)
      : draft;
  }
}
