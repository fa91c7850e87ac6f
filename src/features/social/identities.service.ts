import { Injectable } from '@nestjs/common';
import type { Caller } from '../../core/routing/actor.js';
import { CredentialsService } from '../../core/sign-in/credentials.service.js';
import { OwnAccountService } from '../../core/sign-in/own-account.service.js';
import type { Proof } from '../../core/sign-in/sign-in.dto.js';
import { keyOf } from '../../core/sign-in/sign-in-method.registry.js';
import { ThrottleService } from '../../core/throttle/throttle.service.js';
import type { Principal } from '../../core/tokens/principal.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { CodeFlowService } from './code-flow.service.js';
import { IdentitiesRepository } from './identities.repository.js';
import { refusedByProvider } from './provider.js';
import { ProviderMethod } from './provider.method.js';
import { ProvidersService, type SocialAccount } from './providers.service.js';
import type { LinkIdentityRequest } from './social.dto.js';
import { TicketsRepository } from './tickets.repository.js';

/** Links providers to a signed-in user's account, and unlinks them. */
@Injectable()
export class IdentitiesService {
  constructor(
    private readonly account: OwnAccountService,
    private readonly identities: IdentitiesRepository,
    private readonly providers: ProvidersService,
    private readonly flows: CodeFlowService,
    private readonly tickets: TicketsRepository,
    private readonly throttle: ThrottleService,
    private readonly method: ProviderMethod,
    private readonly changes: CredentialsService,
  ) {}

  async list(principal: Principal): Promise<object> {
    const identities = await this.identities.of(principal.id);
    return {
      items: identities.map(({ provider, email, createdAt }) => ({ provider, email, createdAt })),
      hasPassword: await this.account.hasPassword(principal),
    };
  }

  async link(caller: Caller, name: string, body: LinkIdentityRequest): Promise<void> {
    const { actor } = caller;
    this.providers.assertKnown(name);
    const verifiedUser = await this.account.reauthenticate(caller, body);
    this.changes.assertMayAdd(verifiedUser);
    const link = (found: SocialAccount): Promise<void> => {
      if (found.provider !== name) throw refusedByProvider('the code is of another provider');
      return this.account.change(caller, verifiedUser, async (transaction, user) => {
        await this.tickets.spend(transaction, found.singleUse);
        if (await this.identities.link(transaction, user, found, actor))
          await this.changes.added(transaction, user, { method: this.method, id: found.provider }, caller);
      });
    };
    if (body.code !== undefined)
      return this.flows.redeem(body.code, body.codeVerifier === undefined ? [] : [body.codeVerifier], link);
    await this.throttle.countByAddress('social', actor.ip);
    await link(await this.providers.identify(name, (provider) => provider.profileFromToken(body)));
  }

  async unlink(caller: Caller, name: string, proof: Proof): Promise<void> {
    const key = keyOf(this.method, name);
    const wasLinked = await this.account.change(
      caller,
      await this.account.reauthenticate(caller, proof),
      (transaction, user) => this.changes.removeOwn(transaction, user, key, caller),
    );
    if (!wasLinked) throw new AuthError('not_found', { message: 'This provider is not linked.' });
  }
}
