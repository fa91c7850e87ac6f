import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { Transaction } from '../../platform/database/database.js';
import { AuthError, invalidField } from '../../platform/errors/auth-error.js';
import { Clock, HOUR, SECOND } from '../../platform/runtime/clock.js';
import { AuditService } from '../audit/audit.service.js';
import { ImpersonationEntity } from '../sessions/impersonation.entity.js';
import type { SessionEntity } from '../sessions/session.entity.js';
import { SessionsRepository } from '../sessions/sessions.repository.js';
import { IMPERSONATION_AMR } from '../tokens/claims.js';
import type { Principal } from '../tokens/principal.js';
import { divideRoles, MFA, showsSecondFactor } from '../tokens/second-factor.js';
import { TokenIssuer } from '../tokens/token-issuer.js';
import { isOwnSession, statusOf, type TokenStatus } from '../tokens/token-status.js';
import { rolesProblem } from '../users/fields.js';
import { identityClaims, toUser } from '../users/user-rules.js';
import { type Grant, GrantsService } from './grants.service.js';
import { SignInSettings } from './sign-in-settings.js';

const MAX_LIFETIME = HOUR;

/** Lets one user act as another. Whether they may is the host's decision. */
@Injectable()
export class ImpersonationService {
  constructor(
    private readonly grants: GrantsService,
    private readonly tokens: TokenIssuer,
    private readonly sessions: SessionsRepository,
    private readonly audit: AuditService,
    private readonly settings: SignInSettings,
    private readonly clock: Clock,
  ) {}

  /** The token has those of the user's roles that the actor has too, or that `listedRoles` names. */
  async start(
    actor: Principal,
    userId: string,
    listedRoles: readonly string[],
  ): Promise<Omit<Grant, 'refreshToken'>> {
    const status = statusOf(actor);
    const problem = rolesProblem(listedRoles);
    if (problem) throw invalidField('roles', problem);
    if (!status || !isOwnSession(status))
      throw new AuthError('forbidden', {
        message: "Acting as another user takes a person's own session.",
        reason: "the actor is an API key, an impersonation, another issuer's token, or a copy of a principal",
      });
    if (userId === actor.id) throw new AuthError('forbidden', { message: 'Nobody can act as themselves.' });

    return this.grants.withLockedUser(userId, async ({ transaction, user, plan, addedClaims }) => {
      const session = await this.holdSession(transaction, status);
      if (!user) throw new AuthError('not_found', { message: 'There is no such user.' });
      if (user.disabled || user.lockedDown) throw new AuthError('account_disabled');

      const end = Math.min(
        plan.expiresAt.getTime(),
        plan.issuedAt * SECOND + MAX_LIFETIME,
        session.expiresAt.getTime(),
      );
      const expiresAt = new Date(Math.floor(end / SECOND) * SECOND);
      const id = randomUUID();
      await transaction
        .repository(ImpersonationEntity)
        .insert({ id, userId, actorSessionId: session.id, expiresAt });
      await this.audit.record(
        transaction,
        'impersonation_started',
        userId,
        { id: actor.id, ip: session.ip },
        { sessionId: id },
      );

      const allowed = divideRoles(
        [...new Set([...status.roles, ...listedRoles])],
        session.amr,
        this.settings.requireMfaFor,
      ).carried;
      const accessToken = this.tokens.sign(
        { ...plan, expiresAt },
        { id, epoch: 0 },
        {
          ...user.claims,
          ...addedClaims,
          ...identityClaims(user),
          roles: user.roles.filter((role) => allowed.includes(role)),
          amr: showsSecondFactor(session.amr) ? [IMPERSONATION_AMR, MFA] : [IMPERSONATION_AMR],
          auth_time: undefined,
          act: { sub: actor.id },
          // The same limit holds for the roles that `onTokenValidated` adds.
          act_roles: allowed,
        },
      );
      const expiresIn = expiresAt.getTime() / SECOND - plan.issuedAt;
      return { tokenType: 'Bearer', accessToken, expiresIn, user: toUser(user) };
    });
  }

  /** The actor's token was checked a moment ago, and a logout may have overtaken it since. */
  private async holdSession(
    transaction: Transaction,
    { sessionId, epoch }: TokenStatus,
  ): Promise<SessionEntity> {
    const session = sessionId === null ? null : await this.sessions.hold(transaction, sessionId);
    if (session?.epoch !== epoch || session.expiresAt.getTime() <= this.clock.now())
      throw new AuthError('token_revoked', {
        reason: "the actor's session has ended, or their roles have changed",
      });
    return session;
  }
}
