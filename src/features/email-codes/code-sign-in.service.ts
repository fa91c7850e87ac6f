import { Injectable } from '@nestjs/common';
import { type Actor, AuditService } from '../../core/audit/audit.service.js';
import { CredentialsService } from '../../core/sign-in/credentials.service.js';
import type { Grant } from '../../core/sign-in/grants.service.js';
import { RegistrationService } from '../../core/sign-in/registration.service.js';
import { type SignInInput, SignInService } from '../../core/sign-in/sign-in.service.js';
import { keyOf } from '../../core/sign-in/sign-in-method.registry.js';
import { ThrottleService } from '../../core/throttle/throttle.service.js';
import { countingKey } from '../../core/users/fields.js';
import { reserveName } from '../../core/users/name.repository.js';
import { ProfilesService } from '../../core/users/profiles.service.js';
import type { UserEntity } from '../../core/users/user.entity.js';
import { UsersRepository } from '../../core/users/users.repository.js';
import { Database, type Transaction } from '../../platform/database/database.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { type Fields, omitFields } from '../../platform/http/body.js';
import { CodeMailService } from './code-mail.service.js';
import type { EmailCodeEntity } from './email-code.entity.js';
import { EmailCodeMethod } from './email-code.method.js';
import { EmailCodesRepository } from './email-codes.repository.js';

interface Attempt extends SignInInput {
  email: string;
  code: string;
  profile?: unknown;
}

function refused(reason: string): AuthError {
  return new AuthError('invalid_credentials', {
    message: 'The code is wrong, has expired, or was already used.',
    reason,
  });
}

/** Checks a mailed code, and signs its owner in through `SignInService`. */
@Injectable()
export class CodeSignInService {
  constructor(
    private readonly database: Database,
    private readonly users: UsersRepository,
    private readonly profiles: ProfilesService,
    private readonly codes: EmailCodesRepository,
    private readonly mail: CodeMailService,
    private readonly method: EmailCodeMethod,
    private readonly changes: CredentialsService,
    private readonly registration: RegistrationService,
    private readonly signIn: SignInService,
    private readonly throttle: ThrottleService,
    private readonly audit: AuditService,
  ) {}

  /** `fields` are for the host's hooks, should it register someone. */
  async open(attempt: Attempt, fields: Fields, actor: Actor): Promise<Grant> {
    const recipient = await this.mail.recipientOf(attempt.email);
    const guessedAs = `mailbox:${countingKey(attempt.email)}`;
    const find = (): Promise<EmailCodeEntity | undefined> =>
      this.codes.find(this.database, recipient, attempt.code);
    const row = await this.throttle.guess({ account: guessedAs, ip: actor.ip, isCode: true }, find, Boolean);
    if (!row) {
      await this.audit.record(this.database, 'login_failed', recipient.user?.id ?? null, actor, {
        reason: 'wrong_code',
      });
      throw refused('no such code is alive for the address');
    }
    const found = recipient.user ?? (await this.register(attempt, fields, actor));
    // A disabled or locked-down account is left as it is, and `authenticate` refuses it below.
    const user =
      found.emailVerified || found.disabled || found.lockedDown
        ? found
        : await this.confirmAddress(found, row, actor);
    const spend = async (transaction: Transaction): Promise<void> => {
      if (!(await this.codes.spend(transaction, row))) throw refused('the code was used meanwhile');
    };
    const firstFactor = { user, amr: [this.method.amr], openedBy: [keyOf(this.method)], guessedAs, spend };
    return this.signIn.openSession(await this.signIn.authenticate(firstFactor, attempt, actor));
  }

  private async register({ email, profile }: Attempt, fields: Fields, actor: Actor): Promise<UserEntity> {
    this.registration.assertOpen();
    const draft = this.users.build({
      email,
      emailVerified: true,
      profile: await this.profiles.atRegistration(profile),
    });
    await this.throttle.countByAddress('registrations', actor.ip);
    return this.registration.transaction(async (transaction) => {
      if (!(await reserveName(transaction, email))) throw refused('the address was registered meanwhile');
      const extraFields = omitFields(fields, /^(email|code)$/i);
      return this.registration.enrol(transaction, draft, actor, null, extraFields);
    });
  }

  /** The code is the first proof that anyone has this address. */
  private confirmAddress(seen: UserEntity, row: EmailCodeEntity, actor: Actor): Promise<UserEntity> {
    const owner = { ...actor, id: seen.id };
    return this.database.transaction(async (transaction) => {
      const user = await this.users.lock(transaction, seen.id);
      if (user?.securityStamp !== seen.securityStamp)
        throw refused('the password or address changed meanwhile');
      if (user.emailVerified) return user;
      const taken = await this.changes.confirmAddressByCode(transaction, user, owner);
      await this.codes.passOn(transaction, row, taken);
      await this.audit.record(transaction, 'email_verified', user.id, owner, { by: 'code' });
      return taken;
    });
  }
}
