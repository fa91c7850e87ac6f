import { Injectable } from '@nestjs/common';
import { type Actor, AuditService } from '../../core/audit/audit.service.js';
import type { AuditEventEntity, AuditType } from '../../core/audit/audit-event.entity.js';
import type { PageQuery } from '../../core/routing/paging.js';
import { SessionsService } from '../../core/sessions/sessions.service.js';
import { CredentialsService } from '../../core/sign-in/credentials.service.js';
import { SignInMethodRegistry } from '../../core/sign-in/sign-in-method.registry.js';
import { DEFAULT_PAGE_SIZE, UserAdminService } from '../../core/users/user-admin.service.js';
import type { Page } from '../../core/users/user-search.repository.js';
import { AuthError, invalidField } from '../../platform/errors/auth-error.js';

/** What the admin routes do beyond creating and changing users, which `UserAdminService` does. */
@Injectable()
export class AdminService {
  constructor(
    private readonly admin: UserAdminService,
    private readonly sessions: SessionsService,
    private readonly signInMethods: SignInMethodRegistry,
    private readonly changes: CredentialsService,
    private readonly audit: AuditService,
  ) {}

  async endSessions(userId: string, actor: Actor): Promise<void> {
    const { id } = await this.admin.get(userId);
    await this.sessions.signOut(id, undefined, actor, 'sessions_ended');
  }

  listSignInMethods(userId: string): Promise<object> {
    return this.admin.withUser(userId, async (transaction, user) => ({
      items: (await this.signInMethods.listFor(transaction, user)).map(
        ({ key, method, label, createdAt, isUsable, survivesReset }) => ({
          id: key,
          kind: method.kind,
          factor: method.factor,
          label: label ?? null,
          createdAt: createdAt ?? null,
          usable: isUsable,
          survivesReset,
        }),
      ),
      lockedDown: user.lockedDown,
    }));
  }

  async removeSignInMethod(userId: string, key: string, actor: Actor): Promise<void> {
    const wasThere = await this.admin.withUser(userId, (transaction, user) =>
      this.changes.removeByKey(transaction, user, key, actor),
    );
    if (!wasThere) throw new AuthError('not_found', { message: 'The user has no such sign-in method.' });
  }

  async listAuditEvents(
    query: PageQuery & { userId?: string; type?: AuditType },
  ): Promise<Page<AuditEventEntity>> {
    const { userId, type, cursor, limit = DEFAULT_PAGE_SIZE } = query;
    if (cursor !== undefined && !/^\d{1,18}$/.test(cursor))
      throw invalidField('cursor', 'must be the nextCursor of an earlier page');
    const events = await this.audit.list({ userId, type, before: cursor, limit: limit + 1 });
    return {
      items: events.slice(0, limit),
      nextCursor: events.length > limit ? (events[limit - 1]?.id ?? null) : null,
    };
  }
}
