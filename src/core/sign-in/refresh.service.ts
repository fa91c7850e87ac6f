import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { Synchronizer } from '../../platform/database/synchronizer.js';
import { AuthError, hasCode } from '../../platform/errors/auth-error.js';
import { Clock } from '../../platform/runtime/clock.js';
import type { Actor } from '../audit/audit.service.js';
import { RevocationsService } from '../revocations/revocations.service.js';
import { type RefreshToken, RefreshTokenCodec } from '../sessions/refresh-token-codec.js';
import { isLive, retriesAfterReceipt, rotate, type RotationOptions } from '../sessions/rotation.js';
import { SessionEntity } from '../sessions/session.entity.js';
import { SessionsService } from '../sessions/sessions.service.js';
import { TokenIssuer } from '../tokens/token-issuer.js';
import { needsCredentialsCheck } from '../users/user-rules.js';
import { type Grant, GrantsService } from './grants.service.js';
import { RefreshRepository, type SessionWithUser } from './refresh.repository.js';
import { SignInSettings } from './sign-in-settings.js';

// An attempt fails when the session has changed since it was read. Parallel refreshes of one token can cause that
// once by rotating, and once for each of the 16 retry keys that a session keeps.
const MAX_ATTEMPTS = 32;
const MAX_REMEMBERED_RECEIPTS = 50_000;
const UNKNOWN_TOKEN = 'the token is made up, or its session has ended';

export interface Renewal {
  grant: Grant;
  /** As it was chosen at the sign-in. */
  remember: boolean;
}

/** Swaps a refresh token for new tokens. It takes a list of them, because a browser may hold two cookies of one name. */
@Injectable()
export class RefreshService {
  /** For each session, the latest generation whose receipt this process has recorded. */
  private received?: LRUCache<string, number>;

  constructor(
    private readonly refreshTokens: RefreshTokenCodec,
    private readonly repository: RefreshRepository,
    private readonly sessions: SessionsService,
    private readonly issuer: TokenIssuer,
    private readonly grants: GrantsService,
    private readonly revocations: RevocationsService,
    private readonly synchronizer: Synchronizer,
    private readonly settings: SignInSettings,
    private readonly clock: Clock,
  ) {}

  async renew(presented: string[], options: RotationOptions, actor: Actor): Promise<Renewal> {
    let lastError: AuthError | undefined;
    for (const token of this.decodeAll(presented)) {
      try {
        return await this.renewOne(token, options, actor);
      } catch (error) {
        if (!hasCode(error, 'refresh_invalid')) throw error;
        lastError = error;
      }
    }
    throw lastError ?? invalidRefresh(presented.length === 0 ? 'no refresh token was sent' : UNKNOWN_TOKEN);
  }

  /** Records that these tokens have reached their owner. It asks the database once for each token and process. */
  async noteReceipt(presented: string[]): Promise<void> {
    for (const token of this.decodeAll(presented)) {
      const received = (this.received ??= new LRUCache({ max: MAX_REMEMBERED_RECEIPTS }));
      if (token.generation <= (received.get(token.sessionId) ?? 0)) continue;
      // This is noted first, so that a page's other requests do not each wait for a slow database.
      received.set(token.sessionId, token.generation);
      try {
        const session = await this.repository.findSession(token);
        if (session?.generation === token.generation)
          await this.repository.replaceRetries(session, retriesAfterReceipt(session));
      } catch (error) {
        received.delete(token.sessionId);
        throw error;
      }
    }
  }

  /** Returns the session if one of the tokens is its own and still live. It spends none. */
  async sessionProvedBy(presented: string[], sessionId: string | null): Promise<SessionEntity | undefined> {
    const token = this.decodeAll(presented).find((one) => one.sessionId === sessionId);
    const session = token && (await this.repository.findSession(token));
    const now = this.synchronizer.serverTime();
    return session && isLive(session, token.generation, now, this.settings.refreshGrace)
      ? session
      : undefined;
  }

  /** Returns whether any of the tokens was genuine. */
  async logOut(presented: string[], actor: Actor): Promise<boolean> {
    const tokens = this.decodeAll(presented);
    for (const token of tokens) {
      const session = await this.repository.findSession(token);
      await this.sessions.logOut(token.sessionId, session?.userId, actor);
    }
    return tokens.length > 0;
  }

  /** Reads the session, applies the rule, and stores the result unless the session has changed meanwhile. */
  private async renewOne(token: RefreshToken, options: RotationOptions, actor: Actor): Promise<Renewal> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const session = await this.repository.findSession(token);
      if (!session) throw invalidRefresh(UNKNOWN_TOKEN);
      this.assertRenewable(session);
      // After a failover, this process may know of a revocation that the database has lost.
      if (session.epoch < this.revocations.sessions.minEpochOf(session.id)) {
        await this.revocations.restore([session.id]);
        continue;
      }

      // The database's clock judges the grace, because the replica that spent the token may have another time.
      const now = this.synchronizer.serverTime();
      const rotation = rotate(session, token.generation, options, now, this.settings.refreshGrace);
      if (rotation === 'reuse') {
        await this.sessions.endForReuse(session, actor);
        throw invalidRefresh('a spent refresh token was used after the grace, so the session was ended');
      }

      const addedClaims = await this.grants.claimsFromHook(session.user);
      const plan = await this.issuer.plan(session.createdAt.getTime() + this.settings.sessionMaxAge);
      const activity = this.sessions.activityOf(session.createdAt, actor, plan.expiresAt);
      if (await this.repository.compareAndSwap(session, { ...rotation, ...activity })) {
        const refreshToken = this.refreshTokens.encode({ ...token, generation: rotation.generation });
        const grant = this.grants.toGrant(session.user, { session, refreshToken }, plan, addedClaims);
        return { grant, remember: session.remember };
      }
    }
    throw new AuthError('unavailable', { reason: 'the session kept changing during the refresh' });
  }

  private assertRenewable({ user, createdAt, expiresAt }: SessionWithUser): void {
    const now = this.clock.now();
    if (user.disabled) throw invalidRefresh('the user is disabled');
    if (needsCredentialsCheck(user, this.settings, now))
      throw invalidRefresh('the last credentials check is older than CREDENTIALS_MAX_AGE');
    if (now >= Math.min(expiresAt.getTime(), createdAt.getTime() + this.settings.sessionMaxAge))
      throw invalidRefresh('the session has expired');
  }

  /** Of two tokens of one session only the newer counts. A stale cookie beside the current one is no sign of theft. */
  private decodeAll(presented: string[]): RefreshToken[] {
    const tokens = presented.flatMap((text) => this.refreshTokens.decode(text) ?? []);
    return tokens.filter(
      (token) =>
        !tokens.some((other) => other.sessionId === token.sessionId && other.generation > token.generation),
    );
  }
}

function invalidRefresh(reason: string): AuthError {
  return new AuthError('refresh_invalid', { reason });
}
