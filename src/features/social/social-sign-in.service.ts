import { randomInt } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { Actor } from '../../core/audit/audit.service.js';
import type { Grant } from '../../core/sign-in/grants.service.js';
import { RegistrationService } from '../../core/sign-in/registration.service.js';
import { type SignInInput, SignInService } from '../../core/sign-in/sign-in.service.js';
import { keyOf } from '../../core/sign-in/sign-in-method.registry.js';
import { ThrottleService } from '../../core/throttle/throttle.service.js';
import { nameProblem } from '../../core/users/fields.js';
import { lookalikeProblem } from '../../core/users/lookalikes.js';
import { reserveName } from '../../core/users/name.repository.js';
import type { UserEntity } from '../../core/users/user.entity.js';
import { UsersRepository } from '../../core/users/users.repository.js';
import { Database, type Transaction } from '../../platform/database/database.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { IdentitiesRepository } from './identities.repository.js';
import { type NativeToken, refusedByProvider } from './provider.js';
import { ProviderMethod } from './provider.method.js';
import { ProviderGrantsRepository } from './provider-grants.repository.js';
import { ProvidersService, type SocialAccount } from './providers.service.js';
import { TicketsRepository } from './tickets.repository.js';

/** Finds or registers the user behind a provider's account, and signs them in through `SignInService`. */
@Injectable()
export class SocialSignInService {
  constructor(
    private readonly database: Database,
    private readonly users: UsersRepository,
    private readonly identities: IdentitiesRepository,
    private readonly providers: ProvidersService,
    private readonly grants: ProviderGrantsRepository,
    private readonly tickets: TicketsRepository,
    private readonly registration: RegistrationService,
    private readonly signIn: SignInService,
    private readonly throttle: ThrottleService,
    private readonly method: ProviderMethod,
  ) {}

  async open(account: SocialAccount, input: SignInInput, actor: Actor): Promise<Grant> {
    const { provider, authenticatedAt, singleUse } = account;
    // Before anything is done with it: a spent token must not register a deleted account again.
    await this.tickets.assertUnspent(singleUse);
    const user = await this.findOrRegister(account, actor);
    const firstFactor = {
      user,
      amr: [this.method.amr],
      openedBy: [keyOf(this.method, provider)],
      provider,
      authenticatedAt,
      spend: (transaction: Transaction) => this.tickets.spend(transaction, singleUse),
    };
    return this.signIn.openSession(await this.signIn.authenticate(firstFactor, input, actor));
  }

  async withNativeToken(name: string, body: NativeToken & SignInInput, actor: Actor): Promise<Grant> {
    await this.throttle.countByAddress('social', actor.ip);
    const account = await this.providers.identify(name, (provider) => provider.profileFromToken(body));
    return this.open(account, body, actor);
  }

  private async findOrRegister(account: SocialAccount, actor: Actor): Promise<UserEntity> {
    // A known user does not go through the registrations' queue, which a slow onRegister can fill.
    const known = await this.database.transaction((transaction) => this.ownerOf(transaction, account));
    if (known) return known;
    try {
      return await this.registerIfOpen(account, actor);
    } catch (error) {
      if (error instanceof AuthError && error.getStatus() < 500) await this.grants.abandon(account);
      throw error;
    }
  }

  private async registerIfOpen(account: SocialAccount, actor: Actor): Promise<UserEntity> {
    this.registration.assertOpen();
    await this.throttle.countByAddress('registrations', actor.ip);
    return this.registration.transaction(async (transaction) => {
      await transaction.lock(`identity:${account.provider}:${account.subject}`);
      return (await this.ownerOf(transaction, account)) ?? this.register(transaction, account, actor);
    });
  }

  private async ownerOf(transaction: Transaction, account: SocialAccount): Promise<UserEntity | undefined> {
    const ownerId = await this.identities.ownerOf(transaction, account);
    if (ownerId === undefined) return undefined;
    const user = await this.users.lock(transaction, ownerId);
    // The link is read again under the user's lock, because a password reset may just have removed it.
    if (!user || (await this.identities.ownerOf(transaction, account)) !== ownerId)
      throw refusedByProvider('the identity was unlinked meanwhile');
    await this.grants.keep(transaction, account);
    return user;
  }

  private async register(
    transaction: Transaction,
    account: SocialAccount,
    actor: Actor,
  ): Promise<UserEntity> {
    const { provider, emailVerified } = account;
    const email =
      account.email !== undefined && (await reserveName(transaction, account.email))
        ? account.email
        : undefined;
    if (emailVerified && email === undefined) {
      throw new AuthError('email_taken', {
        message: `An account has this email address already. Sign in to it, then link ${provider} there.`,
      });
    }
    const draft = this.users.build({
      username: email ?? (await this.freeUsername(transaction, account)),
      emailVerified,
      email,
      profile: account.profile,
    });
    const user = await this.registration.enrol(transaction, draft, actor, provider);
    await this.identities.link(transaction, user, account, { ...actor, id: user.id });
    return user;
  }

  private async freeUsername(
    transaction: Transaction,
    { name = '', provider }: SocialAccount,
  ): Promise<string> {
    const words =
      name
        .replace(/@.*/s, '')
        .normalize()
        .match(/[\p{L}\p{M}\p{N}._-]+/gu) ?? [];
    // What is left of an emoji is a mark that shows nothing.
    const wanted = words.filter((word) => /[\p{L}\p{N}]/u.test(word) && !nameProblem(word)).join('.');
    const base = wanted && !lookalikeProblem(wanted) ? wanted : `${provider}-user`;
    let candidate = base;
    while (!(await reserveName(transaction, candidate)))
      candidate = `${base}-${randomInt(100_000, 1_000_000)}`;
    return candidate;
  }
}
