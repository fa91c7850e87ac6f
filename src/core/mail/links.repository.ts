import { Injectable } from '@nestjs/common';
import { Database, type Transaction } from '../../platform/database/database.js';
import { Sweeper } from '../../platform/database/sweeper.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { Clock, DAY, HOUR } from '../../platform/runtime/clock.js';
import { randomToken, sha256 } from '../../platform/text/digest.js';
import { SessionsService } from '../sessions/sessions.service.js';
import type { UserEntity } from '../users/user.entity.js';
import { LinkEntity, type LinkKind } from './link.entity.js';

const LINK_LIFETIMES: Record<LinkKind, number> = {
  resetPassword: HOUR,
  verifyEmail: DAY,
  confirmEmailChange: DAY,
  invitation: 7 * DAY,
};

/** How long the outbox tries. A link's row has to wait that long for its message. */
export const MAX_DELIVERY_TIME = 3 * DAY;

export type Link = Pick<LinkEntity, 'userId' | 'kind' | 'email' | 'securityStamp'>;

const COLUMNS = 'user_id AS "userId", kind, links.email, links.security_stamp AS "securityStamp"';

/** The single-use tokens in mail. Only their hashes are stored. */
@Injectable()
export class LinksRepository {
  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
    sweeper: Sweeper,
    sessions: SessionsService,
  ) {
    sweeper.expire(LinkEntity, 'expires_at < $1', MAX_DELIVERY_TIME);
    // Whoever is being shut out may have asked for a move to an address of theirs.
    sessions.onSignOutUser((transaction, userId) => this.cancel(transaction, userId, 'confirmEmailChange'));
    sessions.onSignOutEveryone(async () => {
      await database.repository(LinkEntity).delete({ kind: 'confirmEmailChange' });
    });
  }

  /** Without a user it does the same work and stores nothing, so that the two cannot be told apart by time. */
  async create(
    transaction: Transaction,
    kind: LinkKind,
    user: UserEntity | undefined,
    email: string,
  ): Promise<string> {
    const token = randomToken();
    // Only the latest of these works. Anyone can ask for the other kinds, and must not void the owner's link that way.
    if (user && (kind === 'confirmEmailChange' || kind === 'invitation'))
      await this.cancel(transaction, user.id, kind);
    await transaction.rows(
      'INSERT INTO latchkey.links SELECT $1, id, $3, $4, $5, $6 FROM latchkey.users WHERE id = $2 FOR KEY SHARE',
      [sha256(token), user?.id, kind, email, user?.securityStamp, this.clock.date()],
    );
    return token;
  }

  async cancel(transaction: Transaction, userId: string, kind: LinkKind): Promise<void> {
    await transaction.repository(LinkEntity).delete({ userId, kind });
  }

  /** Starts the link's lifetime as its message leaves, however long that waited. False if the link is void by now. */
  async activate(token: string, kind: LinkKind): Promise<boolean> {
    const rows = await this.database.rows(
      `UPDATE latchkey.links SET expires_at = $2 FROM latchkey.users
       WHERE token_hash = $1 AND users.id = user_id AND users.security_stamp = links.security_stamp RETURNING 1`,
      [sha256(token), this.clock.date(LINK_LIFETIMES[kind])],
    );
    return rows.length > 0;
  }

  async find(token: string, kinds: LinkKind[]): Promise<Link> {
    const [link] = await this.database.rows<Link>(
      `SELECT ${COLUMNS} FROM latchkey.links JOIN latchkey.users ON users.id = user_id AND users.security_stamp = links.security_stamp
       WHERE token_hash = $1 AND kind = ANY ($2) AND expires_at > $3`,
      [sha256(token), kinds, this.clock.date()],
    );
    if (!link)
      throw new AuthError('link_invalid', {
        reason: 'the link is unknown, spent or expired, or the password or address has changed',
      });
    return link;
  }

  /** Spends the link, together with the user's other links of its kind. The caller holds the lock on `user`. */
  async spend(
    transaction: Transaction,
    token: string,
    link: Link,
    user: UserEntity | null,
  ): Promise<UserEntity> {
    const spent = await transaction.rows<{ token_hash: Buffer }>(
      'DELETE FROM latchkey.links WHERE user_id = $1 AND kind = $2 RETURNING token_hash',
      [link.userId, link.kind],
    );
    if (
      user?.securityStamp === link.securityStamp &&
      spent.some((row) => row.token_hash.equals(sha256(token)))
    )
      return user;
    throw new AuthError('link_invalid', { reason: 'the link was spent or voided meanwhile' });
  }
}
