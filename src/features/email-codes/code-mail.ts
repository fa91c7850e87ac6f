import { Injectable } from '@nestjs/common';
import type { Actor } from '../../core/audit/audit-log.js';
import type { MailContent } from '../../core/mail/message.js';
import { Outbox } from '../../core/mail/outbox.js';
import { layOut } from '../../core/mail/templates.js';
import { Throttle } from '../../core/throttle/throttle.js';
import { countingKey } from '../../core/users/fields.js';
import { UserStore } from '../../core/users/user-store.js';
import { Database } from '../../platform/database/database.js';
import { Clock, MINUTE, SECOND } from '../../platform/runtime/clock.js';
import { CodeStore, type Recipient } from './code-store.js';
import { EmailCodeSettings } from './email-code-settings.js';

/** Mails codes. It runs the same statements whether or not anyone has the address. */
@Injectable()
export class CodeMail {
  constructor(
    private readonly database: Database,
    private readonly users: UserStore,
    private readonly codes: CodeStore,
    private readonly outbox: Outbox,
    private readonly throttle: Throttle,
    private readonly settings: EmailCodeSettings,
    private readonly clock: Clock,
  ) {}

  /** To the address as it is stored: a look-alike that folds to the same key may be another mailbox. */
  async recipientOf(email: string): Promise<Recipient> {
    const user = await this.users.findByEmail(email);
    return { address: user?.email ?? email, user };
  }

  async send(email: string, actor: Actor): Promise<void> {
    await this.throttle.countByAddress('mail', actor.ip);
    const recipient = await this.recipientOf(email);
    const { address, user } = recipient;
    const mayLeave = user ? !user.disabled && !user.lockedDown : this.settings.registration === 'open';
    await this.database.transaction(async (transaction) => {
      const { code, isNew, expiresAt } = await this.codes.issue(transaction, recipient);
      // A new code always leaves, or whoever used up the mailbox's share could keep its owner out.
      if (!(await this.throttle.admitsMail(transaction, 'signInCode', countingKey(address))) && !isNew)
        return;
      const content = this.contentOf(
        code,
        Math.floor((expiresAt.getTime() - this.clock.now() + SECOND) / MINUTE),
      );
      await this.outbox.post(transaction, {
        kind: 'signInCode',
        to: address,
        worded: { content, notAfter: mayLeave ? expiresAt.getTime() : 0 },
      });
    });
  }

  private contentOf(code: string, minutes: number): MailContent {
    const { mailTemplates, appName } = this.settings;
    return (
      mailTemplates?.signInCode?.({ code, minutes }) ??
      layOut({
        subject: `Your sign-in code for ${appName}`,
        before: `Enter this code to sign in to ${appName}. It works once, in the next ${minutes} minutes.`,
        code,
        after: 'Never tell it to anyone. If you did not ask for it, ignore this message.',
      })
    );
  }
}
