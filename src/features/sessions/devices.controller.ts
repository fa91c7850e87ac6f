import type { Exchange } from '../../core/routing/exchange.js';
import { BOOLEAN, object, string, TIME } from '../../core/routing/openapi.js';
import { pageOf } from '../../core/routing/paging.js';
import { Route, Routes } from '../../core/routing/route.js';
import { SESSION_ID } from '../../core/routing/schemas.js';
import { Sessions } from '../../core/sessions/sessions.js';
import type { Page } from '../../core/users/user-search-store.js';
import { AuthError, invalidField } from '../../platform/errors/auth-error.js';
import { Field, plainText, wholeNumber } from '../../platform/http/input.js';
import { UUID } from '../../platform/text/text.js';

const SESSION = object('Session', {
  id: SESSION_ID,
  current: BOOLEAN,
  createdAt: TIME,
  lastUsedAt: { ...TIME, description: 'The last login or refresh.' },
  ip: string('203.0.113.7', { nullable: true }),
  userAgent: string('curl/8.5.0', { nullable: true }),
});

const MAX_PAGE = 1000;

class DevicesQuery {
  @Field(plainText(2048), { optional: true, description: 'The nextCursor of the page before.' })
  cursor?: string;

  @Field(wholeNumber(1, MAX_PAGE), { optional: true, description: `Default: ${MAX_PAGE}.` })
  limit?: number;
}

function readCursor(cursor: string): { lastUsedAt: Date; id: string } {
  const [, time, id = ''] = /^(\d{1,14})_(.*)$/.exec(cursor) ?? [];
  if (!UUID.test(id)) throw invalidField('cursor', 'must be the nextCursor of an earlier page');
  return { lastUsedAt: new Date(Number(time)), id };
}

@Routes({ group: 'sessions', releasedAs: 'SessionsController' })
export class DevicesController {
  constructor(private readonly sessions: Sessions) {}

  @Route({
    method: 'GET',
    path: 'auth/sessions',
    access: 'user',
    summary: 'List the signed-in devices',
    query: DevicesQuery,
    status: 200,
    answer: pageOf('Sessions', SESSION),
  })
  async listSessions({
    principal,
    query: { cursor, limit = MAX_PAGE },
  }: Exchange<unknown, DevicesQuery>): Promise<Page<object>> {
    const found = await this.sessions.list(
      principal.id,
      limit + 1,
      cursor === undefined ? undefined : readCursor(cursor),
    );
    const sessions = found.slice(0, limit);
    const last = found.length > limit ? sessions.at(-1) : undefined;
    return {
      items: sessions.map(({ id, createdAt, lastUsedAt, ip, userAgent }) => ({
        id,
        current: id === principal.sessionId,
        createdAt,
        lastUsedAt,
        ip,
        userAgent,
      })),
      nextCursor: last ? `${last.lastUsedAt.getTime()}_${last.id}` : null,
    };
  }

  @Route({
    method: 'DELETE',
    path: 'auth/sessions/:id',
    access: 'user',
    summary: 'End one session',
    status: 204,
    errors: ['not_found'],
  })
  async endSession({ principal, params, actor }: Exchange): Promise<void> {
    if (!(await this.sessions.signOut(principal.id, params.id, actor, 'logout'))) {
      throw new AuthError('not_found', { message: 'There is no such session.' });
    }
  }

  @Route({
    method: 'DELETE',
    path: 'auth/sessions',
    access: 'user',
    summary: 'End every session, this one too',
    status: 204,
  })
  async endAllSessions({ principal, actor }: Exchange): Promise<void> {
    await this.sessions.signOut(principal.id, undefined, actor, 'sessions_ended');
  }
}
