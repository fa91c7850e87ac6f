import { Injectable } from '@nestjs/common';
import { Database, type Transaction } from '../../platform/database/database.js';
import { SetupError } from '../../platform/errors/setup-error.js';
import { DAY } from '../../platform/runtime/clock.js';
import { Lifecycle } from '../../platform/runtime/lifecycle.js';
import type { Actor } from '../audit/audit.service.js';
import { MailService } from '../mail/mail.service.js';
import { ThrottleService } from '../throttle/throttle.service.js';
import { nameKey } from '../users/fields.js';
import type { UserEntity } from '../users/user.entity.js';
import { UsersRepository } from '../users/users.repository.js';
import { SignInMethodRegistry, type UserCredential } from './sign-in-method.registry.js';
import { SignInSettings } from './sign-in-settings.js';

const EVENTS = ['Added', 'Changed', 'Removed'] as const;
const LOCKED_DOWN = 'lockedDown';
const TWO_FACTOR_FAILED = 'twoFactorFailed';
const WRONG_CODES_TO_TELL = 5;

export function assertKnownNotices(settings: SignInSettings, methods: readonly { kind: string }[]): void {
  const known = [
    LOCKED_DOWN,
    TWO_FACTOR_FAILED,
    ...methods.flatMap(({ kind }) => EVENTS.map((event) => kind + event)),
  ];
  const unknown = [...settings.disabledNotices, ...Object.keys(settings.mailNotices ?? {})].find(
    (name) => !known.includes(name),
  );
  if (unknown)
    throw new SetupError(
      `DISABLED_NOTICES or mailNotices names "${unknown}"; known are ${known.toSorted().join(', ')}`,
    );
}

/** Tells the owner by mail when the account's sign-in methods or its address change. */
@Injectable()
export class SecurityNoticesService {
  constructor(
    private readonly mail: MailService,
    private readonly database: Database,
    private readonly throttle: ThrottleService,
    users: UsersRepository,
    signInMethods: SignInMethodRegistry,
    private readonly settings: SignInSettings,
    lifecycle: Lifecycle,
  ) {
    users.onChange(async (transaction, before, after, actor) => {
      const hasMoved =
        nameKey(after.email ?? '') !== nameKey(before.email ?? '') && after.emailKey !== before.emailKey;
      if (!hasMoved || before.lockedDown) return;
      // The address that a lockdown replaces may be the intruder's, who is not to learn the owner's.
      if (after.lockedDown) await this.tellOfLockdown(transaction, before, actor);
      else await mail.tellOldAddress(transaction, before, after, actor);
    });
    lifecycle.onStart(() => {
      assertKnownNotices(settings, signInMethods.all);
    });
  }

  async tell(
    transaction: Transaction,
    user: UserEntity,
    event: (typeof EVENTS)[number],
    { method, id, label }: Pick<UserCredential, 'method' | 'id' | 'label'>,
    actor: Actor,
  ): Promise<void> {
    // One notice covers all that a lockdown removes.
    if (user.lockedDown) return;
    // The id comes first: whoever adds a passkey chooses its label, and could send their own words in our mail.
    await this.mail.notify(transaction, user, { name: method.kind + event, label: id ?? label }, actor);
  }

  /** Whoever guesses at the second factor has passed the first, so the owner should know. */
  async noteWrongCode(user: UserEntity, actor: Actor): Promise<void> {
    if (!this.settings.mailIsOn) return;
    await this.database.transaction(async (transaction) => {
      const countToday = (event: string): Promise<number> =>
        this.throttle.countEvent(transaction, `${event}:${user.id}`, DAY);
      if ((await countToday('wrong-code')) < WRONG_CODES_TO_TELL || (await countToday(TWO_FACTOR_FAILED)) > 1)
        return;
      await this.mail.notify(transaction, user, { name: TWO_FACTOR_FAILED }, actor);
    });
  }

  tellOfLockdown(transaction: Transaction, user: UserEntity, actor: Actor): Promise<void> {
    return this.mail.notify(transaction, user, { name: LOCKED_DOWN }, actor);
  }
}
