import { Injectable } from '@nestjs/common';
import { Database, type Transaction } from '../../platform/database/database.js';
import { AuthError, invalidField } from '../../platform/errors/auth-error.js';
import type { ErrorCode } from '../../platform/errors/catalogue.js';
import { CookiesService } from '../../platform/http/cookies.service.js';
import { OriginsService } from '../../platform/http/origins.service.js';
import { Clock, MINUTE } from '../../platform/runtime/clock.js';
import type { Caller } from '../routing/actor.js';
import { SessionsService } from '../sessions/sessions.service.js';
import type { Principal } from '../tokens/principal.js';
import { showsSecondFactor } from '../tokens/second-factor.js';
import type { UserEntity } from '../users/user.entity.js';
import { UsersRepository } from '../users/users.repository.js';
import { RefreshService } from './refresh.service.js';
import type { Proof } from './sign-in.dto.js';
import { SignInMethodRegistry } from './sign-in-method.registry.js';

export const FRESH_SIGN_IN = 5 * MINUTE;

export const REAUTHENTICATION_ERRORS: ErrorCode[] = [
  'invalid_credentials',
  'reauthentication_required',
  'rate_limited',
];

/** Guards the changes that a signed-in user makes. Many services see an access token, so it is not enough for one that lasts. */
@Injectable()
export class OwnAccountService {
  constructor(
    private readonly database: Database,
    private readonly users: UsersRepository,
    private readonly sessions: SessionsService,
    private readonly refreshService: RefreshService,
    private readonly signInMethods: SignInMethodRegistry,
    private readonly cookies: CookiesService,
    private readonly origins: OriginsService,
    private readonly clock: Clock,
  ) {}

  async load({ id }: Principal): Promise<UserEntity> {
    const user = await this.users.findById(id);
    if (!user || user.disabled)
      throw new AuthError('token_revoked', { reason: 'the user is disabled or gone' });
    return user;
  }

  /** Whether `reauthenticate` would ask this session for a password. */
  async hasPassword(principal: Principal): Promise<boolean> {
    return this.signInMethods.recheck.appliesTo(await this.load(principal), principal);
  }

  /** Demands the current password or, soon after the sign-in, the session's refresh token. */
  async requireProof(caller: Caller, proof: Proof): Promise<UserEntity> {
    return this.checkProof(await this.load(caller.principal), caller, proof);
  }

  /** Like `requireProof`, but a user who has a password must give it: servers that render pages see a refresh cookie. */
  async reauthenticate(caller: Caller, proof: Proof): Promise<UserEntity> {
    const user = await this.load(caller.principal);
    if (proof.currentPassword === undefined && this.signInMethods.recheck.appliesTo(user, caller.principal))
      throw invalidField('currentPassword', 'is required');
    return this.checkProof(user, caller, proof);
  }

  /** Runs `work` on the locked user, unless a reset or a logout has overtaken the request since it was let in. */
  change<T>(
    { principal }: Caller,
    verifiedUser: UserEntity,
    work: (transaction: Transaction, user: UserEntity) => Promise<T>,
    { needsSecondFactor = true } = {},
  ): Promise<T> {
    return this.database.transaction(async (transaction) => {
      const user = await this.users.lock(transaction, verifiedUser.id);
      const session = await this.sessions.find(principal.sessionId ?? '', transaction);
      if (!user || session?.userId !== user.id)
        throw new AuthError('token_revoked', { reason: 'the session has ended' });
      if (user.securityStamp !== verifiedUser.securityStamp)
        throw new AuthError('invalid_credentials', { reason: 'the password or address changed meanwhile' });
      if (
        needsSecondFactor &&
        !showsSecondFactor(session.amr) &&
        (await this.signInMethods.hasSecondFactor(transaction, user))
      )
        throw new AuthError('reauthentication_required', {
          message: 'Sign in again, with your second factor, to do this.',
        });
      return work(transaction, user);
    });
  }

  private async checkProof(
    user: UserEntity,
    caller: Caller,
    { currentPassword, refreshToken }: Proof,
  ): Promise<UserEntity> {
    if (currentPassword !== undefined) await this.signInMethods.recheck.check(user, currentPassword, caller);
    else if (!(await this.holdsFreshSession(caller, refreshToken)))
      throw new AuthError('reauthentication_required', {
        message:
          'This needs your current password, or the refresh token of a sign-in from the last 5 minutes.',
      });
    return user;
  }

  private async holdsFreshSession({ principal, request }: Caller, refreshToken?: string): Promise<boolean> {
    const presented = refreshToken === undefined ? this.cookies.read(request, 'refresh') : [refreshToken];
    const session = await this.refreshService.sessionProvedBy(presented, principal.sessionId);
    if (!session) return false;
    // The guard has not checked the origin if the access token came in a header.
    if (refreshToken === undefined) this.origins.assertMayUseCookies(request);
    return this.clock.now() - (session.authenticatedAt ?? session.createdAt).getTime() <= FRESH_SIGN_IN;
  }
}
