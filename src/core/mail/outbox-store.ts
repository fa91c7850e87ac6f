import { Injectable } from '@nestjs/common';
import { Database, type Queryable, type Transaction } from '../../platform/database/database.js';
import { Sweeper } from '../../platform/database/sweeper.js';
import { Vault } from '../../platform/database/vault.js';
import { Clock, MINUTE } from '../../platform/runtime/clock.js';
import type { User } from '../users/user.js';
import { LetterEntity } from './letter.entity.js';
import { DELIVERY_PATIENCE } from './link-store.js';
import type { MailContent, MailKind } from './message.js';

// Renewed while a message is on its way, so that no second replica takes it.
const LEASE = 2 * MINUTE;
export const RENEWAL_INTERVAL = LEASE / 8;

/** News of a change to the account's security. `what` words it for the default text. */
export interface Notice {
  name: string;
  what: string;
  label?: string;
}

export interface Letter {
  kind: MailKind | 'notice' | 'signInCode';
  to: string;
  /** Absent when nobody has the address; such a letter is dropped unsent. */
  user?: User;
  token?: string;
  link?: string;
  notice?: Notice;
  /** For a message that a feature has worded itself, which needs no user. After that time it is dropped. */
  worded?: { content: MailContent; notAfter: number };
}

@Injectable()
export class OutboxStore {
  constructor(
    private readonly database: Database,
    private readonly vault: Vault,
    private readonly clock: Clock,
    sweeper: Sweeper,
  ) {
    // A command queues notices without knowing whether any server sends mail.
    sweeper.expire(LetterEntity, 'created_at < $1', 10 * DELIVERY_PATIENCE);
  }

  async add(transaction: Transaction, letter: Letter): Promise<void> {
    const [sealed, now] = [this.vault.seal('mail', JSON.stringify(letter)), this.clock.date()];
    await transaction.repository(LetterEntity).insert({ sealed, attempts: 0, createdAt: now, dueAt: now });
  }

  /** Takes due messages, and keeps other replicas off them for a while. */
  claim(limit: number): Promise<LetterEntity[]> {
    return this.database.rows(
      `UPDATE latchkey.outbox SET due_at = $2, attempts = attempts + 1 WHERE id = ANY (ARRAY(
         SELECT id FROM latchkey.outbox WHERE due_at <= $1 ORDER BY due_at, id LIMIT $3 FOR UPDATE SKIP LOCKED))
       RETURNING id, sealed, attempts, created_at AS "createdAt", due_at AS "dueAt"`,
      [this.clock.date(), this.clock.date(LEASE), limit],
    );
  }

  hasLetters(): Promise<boolean> {
    return this.database.repository(LetterEntity).existsBy({});
  }

  open({ sealed }: LetterEntity): Letter {
    return JSON.parse(this.vault.unseal('mail', sealed).toString()) as Letter;
  }

  async postpone({ id }: LetterEntity, delay: number): Promise<void> {
    await this.database.repository(LetterEntity).update({ id }, { dueAt: this.clock.date(delay) });
  }

  async renew(letters: LetterEntity[]): Promise<void> {
    for (const letter of letters) await this.postpone(letter, LEASE);
  }

  async remove({ id }: LetterEntity, database: Queryable = this.database): Promise<void> {
    await database.repository(LetterEntity).delete({ id });
  }
}
