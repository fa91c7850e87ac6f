import type { AuditEventEntity } from '../../core/audit/audit-event.entity.js';
import { AUDIT_TYPES, AuditLog, type AuditType } from '../../core/audit/audit-log.js';
import type { Exchange } from '../../core/routing/exchange.js';
import { ANY_OBJECT, object, string, TIME } from '../../core/routing/openapi.js';
import { pageOf, PageQuery } from '../../core/routing/paging.js';
import { Route, Routes } from '../../core/routing/route.js';
import { USER_ID } from '../../core/routing/schemas.js';
import { DEFAULT_PAGE_SIZE } from '../../core/users/user-admin.js';
import type { Page } from '../../core/users/user-search-store.js';
import { invalidField } from '../../platform/errors/auth-error.js';
import { Field, plainText, textKind } from '../../platform/http/input.js';

const EVENT = object('AuditEvent', {
  id: string('1042'),
  createdAt: TIME,
  type: string('login'),
  userId: { ...USER_ID, nullable: true },
  actorId: { ...USER_ID, nullable: true, description: "A user's id, #cli, #host or #schedule." },
  ip: string('203.0.113.7', { nullable: true }),
  details: ANY_OBJECT,
});

const typeField = textKind({ enum: AUDIT_TYPES }, (text) =>
  AUDIT_TYPES.some((type) => type === text) ? undefined : `must be one of ${AUDIT_TYPES.join(', ')}`,
);

class AuditQuery extends PageQuery {
  @Field(plainText(254), { optional: true })
  userId?: string;

  @Field(typeField, { optional: true })
  type?: AuditType;
}

@Routes({ group: 'admin' })
export class AuditController {
  constructor(private readonly audit: AuditLog) {}

  @Route({
    method: 'GET',
    path: 'admin/audit',
    access: 'admin',
    admitsKeys: true,
    summary: 'Read the audit log, newest first',
    query: AuditQuery,
    status: 200,
    answer: pageOf('AuditEvents', EVENT),
  })
  async listAuditEvents({ query }: Exchange<unknown, AuditQuery>): Promise<Page<AuditEventEntity>> {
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
