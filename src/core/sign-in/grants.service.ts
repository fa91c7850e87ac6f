import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { Database, type Transaction } from '../../platform/database/database.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { Clock, SECOND } from '../../platform/runtime/clock.js';
import { HooksService } from '../hooks/hooks.service.js';
import type { IssuedSession } from '../sessions/sessions.service.js';
import type { Claims } from '../tokens/principal.js';
import { divideRoles } from '../tokens/second-factor.js';
import { TokenIssuer, type TokenPlan } from '../tokens/token-issuer.js';
import type { UserEntity } from '../users/user.entity.js';
import type { OwnUser } from '../users/user.js';
import { identityClaims, toOwnUser, toUser } from '../users/user-rules.js';
import { UsersRepository } from '../users/users.repository.js';
import type { SignInEvents } from './sign-in-events.js';
import { SignInSettings } from './sign-in-settings.js';

const MAX_ATTEMPTS = 3;

/** What a sign-in or a refresh returns: the two tokens, and the user. */
export interface Grant {
  tokenType: 'Bearer';
  accessToken: string;
  /** The access token's lifetime in seconds. */
  expiresIn: number;
  refreshToken: string;
  user: OwnUser;
}

/** All that is needed to sign a token for a user whose row is locked. `user` is null if they have been deleted. */
interface Issuing {
  transaction: Transaction;
  user: UserEntity | null;
  plan: TokenPlan;
  addedClaims?: Claims;
}

/** What an API key passes on to a token. */
interface KeyGrant {
  id: string;
  roles: readonly string[];
  scopes: string[];
}

/** Makes access tokens, with the claims that the host's `onTokenIssuing` adds. */
@Injectable()
export class GrantsService {
  constructor(
    private readonly database: Database,
    private readonly users: UsersRepository,
    private readonly tokens: TokenIssuer,
    private readonly hooks: HooksService<SignInEvents>,
    private readonly settings: SignInSettings,
    private readonly clock: Clock,
  ) {}

  /**
   * Runs `issue` under the lock on the user, so that no token is made from values that a parallel change has replaced.
   * `apiKey` is set for a token that is made from a key.
   */
  async withLockedUser<T extends object>(
    userId: string,
    issue: (issuing: Issuing) => Promise<T>,
    apiKey?: KeyGrant,
  ): Promise<T> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      // The hook and the key's lease may each need a connection, so they run before the transaction takes one.
      const seen = this.hooks.events.onTokenIssuing ? await this.users.findById(userId) : null;
      const addedClaims = seen ? await this.claimsFromHook(seen, apiKey) : undefined;
      const plan = await this.tokens.plan(this.clock.now() + this.settings.sessionMaxAge);
      const issued = await this.database.transaction(async (transaction) => {
        const user = await this.users.lock(transaction, userId);
        const hasChanged = seen && user && !isDeepStrictEqual(toUser(seen), toUser(user));
        return hasChanged ? undefined : issue({ transaction, user, plan, addedClaims });
      });
      if (issued) return issued;
    }
    throw new AuthError('unavailable', { reason: 'the user kept changing while onTokenIssuing ran' });
  }

  async claimsFromHook(user: UserEntity, key?: KeyGrant): Promise<Claims | undefined> {
    const roles = key ? key.roles.filter((role) => user.roles.includes(role)) : user.roles;
    const claims = await this.hooks.events.onTokenIssuing?.({
      user: toUser({ ...user, roles }),
      ...(key && { apiKey: { id: key.id, scopes: key.scopes } }),
    });
    return claims ?? undefined;
  }

  toGrant(
    user: UserEntity,
    { session, refreshToken }: IssuedSession,
    plan: TokenPlan,
    addedClaims?: Claims,
  ): Grant {
    return {
      tokenType: 'Bearer',
      accessToken: this.tokens.sign(plan, session, {
        ...user.claims,
        ...addedClaims,
        ...identityClaims(user),
        roles: divideRoles(user.roles, session.amr, this.settings.requireMfaFor).carried,
        amr: session.amr,
        auth_time: Math.floor((session.authenticatedAt ?? session.createdAt).getTime() / SECOND),
      }),
      expiresIn: plan.expiresAt.getTime() / SECOND - plan.issuedAt,
      refreshToken,
      user: toOwnUser(user, session.amr, this.settings),
    };
  }
}
