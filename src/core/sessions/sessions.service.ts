import { randomBytes, randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { LessThan, MoreThan } from 'typeorm';
import { Database, type Queryable, type Transaction } from '../../platform/database/database.js';
import { Clock } from '../../platform/runtime/clock.js';
import { sha256 } from '../../platform/text/digest.js';
import { UUID } from '../../platform/text/text.js';
import { type Actor, AuditService } from '../audit/audit.service.js';
import type { AuditType } from '../audit/audit-event.entity.js';
import { CutoffsService } from '../revocations/cutoffs.service.js';
import { RefreshTokenCodec, SECRET_BYTES } from './refresh-token-codec.js';
import { SessionEntity } from './session.entity.js';
import { SessionSettings } from './session-settings.js';
import { SessionsRepository } from './sessions.repository.js';

export interface IssuedSession {
  session: SessionEntity;
  refreshToken: string;
}

/** What a login or a refresh records on the session. */
export type SessionActivity = Pick<
  SessionEntity,
  'ip' | 'userAgent' | 'lastUsedAt' | 'expiresAt' | 'accessExpiresAt'
>;

type SignOutListener = (transaction: Transaction, userId: string) => Promise<void>;

@Injectable()
export class SessionsService {
  private readonly signOutUserListeners: SignOutListener[] = [];
  private readonly signOutEveryoneListeners: (() => Promise<void>)[] = [];

  constructor(
    private readonly database: Database,
    private readonly refreshTokens: RefreshTokenCodec,
    private readonly repository: SessionsRepository,
    private readonly cutoffs: CutoffsService,
    private readonly audit: AuditService,
    private readonly settings: SessionSettings,
    private readonly clock: Clock,
  ) {}

  async start(
    transaction: Transaction,
    userId: string,
    signIn: Pick<SessionEntity, 'amr' | 'openedBy' | 'authenticatedAt' | 'remember'>,
    actor: Actor,
    accessExpiresAt: Date,
  ): Promise<IssuedSession> {
    const secret = randomBytes(SECRET_BYTES);
    const createdAt = this.clock.date();
    const session: SessionEntity = {
      id: randomUUID(),
      userId,
      secretHash: sha256(secret),
      generation: 0,
      spentAt: [],
      retries: [],
      epoch: 0,
      ...signIn,
      createdAt,
      ...this.activityOf(createdAt, actor, accessExpiresAt),
    };
    await transaction.repository(SessionEntity).insert(session);
    return {
      session,
      refreshToken: this.refreshTokens.encode({ sessionId: session.id, secret, generation: 0 }),
    };
  }

  async find(id: string, database: Queryable = this.database): Promise<SessionEntity | null> {
    return UUID.test(id) ? database.repository(SessionEntity).findOneBy({ id }) : null;
  }

  /** Lists the sessions that have not expired, the last used first. */
  list(
    userId: string,
    limit: number,
    after?: Pick<SessionEntity, 'lastUsedAt' | 'id'>,
  ): Promise<SessionEntity[]> {
    const live = { userId, expiresAt: MoreThan(this.clock.date()) };
    return this.database.repository(SessionEntity).find({
      where: after
        ? [
            { ...live, lastUsedAt: LessThan(after.lastUsedAt) },
            { ...live, lastUsedAt: after.lastUsedAt, id: MoreThan(after.id) },
          ]
        : live,
      order: { lastUsedAt: 'DESC', id: 'ASC' },
      take: limit,
    });
  }

  /** Ends a session whose spent refresh token has come back, which means that two parties hold it. */
  async endForReuse({ id, userId }: SessionEntity, actor: Actor): Promise<void> {
    await this.database.transaction(async (transaction) => {
      await this.repository.lockOwner(transaction, userId);
      if ((await this.repository.end(transaction, userId, id)) > 0)
        await this.audit.record(transaction, 'token_reuse', userId, actor, { sessionId: id });
    });
  }

  /** Ends one session of a user, or all of them. Returns whether there was any. */
  async signOut(
    userId: string,
    sessionId: string | undefined,
    actor: Actor,
    type: AuditType,
  ): Promise<boolean> {
    if (sessionId !== undefined && !UUID.test(sessionId)) return false;
    return this.database.transaction(async (transaction) => {
      await this.repository.lockOwner(transaction, userId);
      if (sessionId === undefined)
        for (const listener of this.signOutUserListeners) await listener(transaction, userId);
      const count = await (sessionId === undefined
        ? this.repository.endAll(transaction, userId)
        : this.repository.end(transaction, userId, sessionId));
      if (count > 0) await this.audit.record(transaction, type, userId, actor, { sessionId, count });
      return count > 0;
    });
  }

  /** Ends the session of a genuine token. Its tokens die even if the session is not stored. */
  async logOut(sessionId: string, userId: string | undefined, actor: Actor): Promise<void> {
    if (
      userId !== undefined &&
      (await this.signOut(userId, sessionId, { ...actor, id: actor.id ?? userId }, 'logout'))
    )
      return;
    if (UUID.test(sessionId))
      await this.database.transaction((transaction) => this.repository.endUnknown(transaction, sessionId));
  }

  /** The listener runs in the transaction that ends all of one user's sessions. */
  onSignOutUser(listener: SignOutListener): void {
    this.signOutUserListeners.push(listener);
  }

  /** Lets a feature revoke tokens that belong to no session, when everyone is signed out. */
  onSignOutEveryone(listener: () => Promise<void>): void {
    this.signOutEveryoneListeners.push(listener);
  }

  /** Ends every user's sessions, and returns how many. Each batch commits by itself, so that no request waits long. */
  async signOutEveryone(actor: Actor): Promise<number> {
    await this.database.transaction((transaction) => this.cutoffs.raiseForEveryone(transaction));
    let total = 0;
    let afterId: string | undefined;
    do {
      afterId = await this.database.transaction(async (transaction) => {
        const { count, lastId } = await this.repository.endBatch(transaction, afterId);
        if (count > 0) await this.audit.record(transaction, 'sessions_ended', null, actor, { count });
        total += count;
        return lastId;
      });
    } while (afterId !== undefined);
    for (const listener of this.signOutEveryoneListeners) await listener();
    await this.database.awaitReplication();
    return total;
  }

  activityOf(createdAt: Date, actor: Actor, accessExpiresAt: Date): SessionActivity {
    const { refreshTokenTtl, sessionMaxAge } = this.settings;
    const expiresAt = new Date(
      Math.min(this.clock.now() + refreshTokenTtl, createdAt.getTime() + sessionMaxAge),
    );
    return {
      ip: actor.ip,
      userAgent: actor.userAgent ?? null,
      lastUsedAt: this.clock.date(),
      expiresAt,
      accessExpiresAt,
    };
  }
}
