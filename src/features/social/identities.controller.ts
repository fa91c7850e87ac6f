import type { Exchange } from '../../core/routing/exchange.js';
import { arrayOf, BOOLEAN, object, string, TIME } from '../../core/routing/openapi.js';
import { Route, Routes } from '../../core/routing/route.js';
import { OwnAccount, PROOF_ERRORS, ProofRequest } from '../../core/sign-in/own-account.js';
import { Throttle } from '../../core/throttle/throttle.js';
import { WayChanges } from '../../core/ways-in/way-changes.js';
import { keyOf } from '../../core/ways-in/ways-in.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { CodeFlow } from './code-flow.js';
import { IdentityStore } from './identity-store.js';
import { LinkIdentityRequest } from './inputs.js';
import { ProviderWay } from './provider-way.js';
import { refusedByProvider } from './provider.js';
import { Providers, type SocialAccount } from './providers.js';
import { hasProviders } from './social-settings.js';

const IDENTITY = object('Identity', {
  provider: string('google'),
  email: string('ada@example.com', { nullable: true }),
  createdAt: TIME,
});

@Routes({ group: 'social', when: hasProviders })
export class IdentitiesController {
  constructor(
    private readonly account: OwnAccount,
    private readonly identities: IdentityStore,
    private readonly providers: Providers,
    private readonly flows: CodeFlow,
    private readonly throttle: Throttle,
    private readonly way: ProviderWay,
    private readonly changes: WayChanges,
  ) {}

  @Route({
    method: 'GET',
    path: 'users/me/identities',
    access: 'user',
    summary: 'List the linked providers',
    status: 200,
    answer: object('Identities', { items: arrayOf(IDENTITY), hasPassword: BOOLEAN }),
  })
  async listIdentities({ principal }: Exchange): Promise<object> {
    const identities = await this.identities.of(principal.id);
    return {
      items: identities.map(({ provider, email, createdAt }) => ({ provider, email, createdAt })),
      hasPassword: await this.account.hasPassword(principal),
    };
  }

  @Route({
    method: 'POST',
    path: 'users/me/identities/:name',
    access: 'user',
    summary: 'Link a provider',
    description:
      'Run GET /auth/social/{name} with a codeChallenge first, or bring a token from a native SDK.',
    body: LinkIdentityRequest,
    status: 204,
    errors: [...PROOF_ERRORS, 'link_invalid', 'social_failed', 'not_found', 'identity_taken'],
  })
  async linkIdentity(exchange: Exchange<LinkIdentityRequest>): Promise<void> {
    const { params, body, actor } = exchange;
    this.providers.assertKnown(params.name);
    const proven = await this.account.prove(exchange);
    const link = (found: SocialAccount): Promise<void> => {
      if (found.provider !== params.name) throw refusedByProvider('the code is of another provider');
      return this.account.change(exchange, proven, async (transaction, user) => {
        if (await this.identities.link(transaction, user, found, actor))
          await this.changes.added(transaction, user, { way: this.way, id: found.provider }, exchange);
      });
    };
    if (body.code !== undefined)
      return this.flows.redeem(body.code, body.codeVerifier === undefined ? [] : [body.codeVerifier], link);
    await this.throttle.countByAddress('social', actor.ip);
    await link(await this.providers.identify(params.name, (provider) => provider.profileFromToken(body)));
  }

  @Route({
    method: 'DELETE',
    path: 'users/me/identities/:name',
    access: 'user',
    summary: 'Unlink a provider',
    body: ProofRequest,
    status: 204,
    errors: [...PROOF_ERRORS, 'not_found', 'last_sign_in_method'],
  })
  async unlinkIdentity(exchange: Exchange<ProofRequest>): Promise<void> {
    const key = keyOf(this.way, exchange.params.name);
    const wasLinked = await this.account.change(
      exchange,
      await this.account.prove(exchange),
      (transaction, user) => this.changes.removeOwn(transaction, user, key, exchange),
    );
    if (!wasLinked) throw new AuthError('not_found', { message: 'This provider is not linked.' });
  }
}
