import { Injectable } from '@nestjs/common';
import { Database, Transaction } from '../../platform/database/database.js';
import { Sweeper } from '../../platform/database/sweeper.js';
import { Vault } from '../../platform/database/vault.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { Clock } from '../../platform/runtime/clock.js';
import { sha256 } from '../../platform/text/digest.js';
import { refusedByProvider, type SingleUse } from './provider.js';
import { TicketEntity } from './ticket.entity.js';

/** RFC 7636's S256. */
export function challengeOf(verifier: string): string {
  return sha256(verifier).toString('base64url');
}

/**
 * Short-lived state that any replica can pick up. A ticket is found by its kind, its token and the challenge
 * of its holder together, so that someone who has only seen the URL can neither use it nor spoil it.
 */
export type TicketKey = [kind: string, token: string, challenge: string];

interface Ticket<Content> {
  content: Content;
  expiresAt: Date;
}

function spent(): AuthError {
  return refusedByProvider('the ID token: it was already used');
}

@Injectable()
export class TicketsRepository {
  constructor(
    private readonly database: Database,
    private readonly vault: Vault,
    private readonly clock: Clock,
    sweeper: Sweeper,
  ) {
    sweeper.expire(TicketEntity, 'expires_at < $1');
  }

  async put(key: TicketKey, content: object, expiresAt: Date): Promise<void> {
    const sealed = this.vault.seal('social-ticket', JSON.stringify(content));
    await this.database
      .repository(TicketEntity)
      .insert({ hash: sha256(JSON.stringify(key)), sealed, expiresAt });
  }

  async assertUnspent(token: SingleUse | undefined): Promise<void> {
    if (token && (await this.database.repository(TicketEntity).existsBy({ hash: token.digest })))
      throw spent();
  }

  /** Marks an ID token as used, by an empty ticket. Of parallel callers, all but one throw. */
  async spend(transaction: Transaction, token: SingleUse | undefined): Promise<void> {
    if (!token) return;
    const added = await transaction.rows(
      "INSERT INTO latchkey.social_tickets (hash, sealed, expires_at) VALUES ($1, '', $2) ON CONFLICT DO NOTHING RETURNING 1",
      [token.digest, token.expiresAt],
    );
    if (added.length === 0) throw spent();
  }

  /** Deletes and returns the ticket. Of parallel callers, only one gets it. */
  async take<Content>(key: TicketKey): Promise<Ticket<Content> | undefined> {
    const [row] = await this.database.rows<{ sealed: Buffer; expires_at: Date }>(
      'DELETE FROM latchkey.social_tickets WHERE hash = $1 AND expires_at > $2 RETURNING sealed, expires_at',
      [sha256(JSON.stringify(key)), this.clock.date()],
    );
    return (
      row && {
        content: JSON.parse(this.vault.unseal('social-ticket', row.sealed).toString()) as Content,
        expiresAt: row.expires_at,
      }
    );
  }
}
