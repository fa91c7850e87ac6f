import type { Exchange } from '../../core/routing/exchange.js';
import { Route, Routes } from '../../core/routing/route.js';
import { OwnAccount, PROOF_ERRORS } from '../../core/sign-in/own-account.js';
import { WayChanges } from '../../core/ways-in/way-changes.js';
import { keyOf } from '../../core/ways-in/ways-in.js';
import { hasApiKeys } from './api-key-settings.js';
import { ApiKeyWay } from './api-key-way.js';
import { ApiKeys, noSuchKey } from './api-keys.js';
import { OwnKeyRequest, refuseSlips } from './inputs.js';
import { API_KEY_LIST, NEW_API_KEY } from './schemas.js';

@Routes({ group: 'api-keys', when: hasApiKeys })
export class OwnKeysController {
  constructor(
    private readonly account: OwnAccount,
    private readonly keys: ApiKeys,
    private readonly way: ApiKeyWay,
    private readonly changes: WayChanges,
  ) {}

  @Route({
    method: 'POST',
    path: 'users/me/api-keys',
    access: 'user',
    summary: 'Make an API key',
    body: OwnKeyRequest,
    status: 201,
    answer: NEW_API_KEY,
    errors: [...PROOF_ERRORS, 'limit_reached'],
  })
  async createApiKey(exchange: Exchange<OwnKeyRequest>): Promise<object> {
    const { request, body, principal, actor } = exchange;
    refuseSlips(request);
    return this.account.change(exchange, await this.account.prove(exchange), (transaction, user) =>
      this.keys.create(transaction, user, body, principal.claims.amr, actor),
    );
  }

  @Route({
    method: 'GET',
    path: 'users/me/api-keys',
    access: 'user',
    summary: 'List the API keys',
    status: 200,
    answer: API_KEY_LIST,
  })
  async listApiKeys({ principal }: Exchange): Promise<object> {
    return { items: await this.keys.list(principal.id) };
  }

  @Route({
    method: 'DELETE',
    path: 'users/me/api-keys/:id',
    access: 'user',
    summary: 'Revoke an API key, and kill its tokens',
    status: 204,
    errors: ['invalid_credentials', 'not_found'],
  })
  async revokeApiKey(exchange: Exchange): Promise<void> {
    const wasThere = await this.account.change(
      exchange,
      await this.account.load(exchange.principal),
      (transaction, user) =>
        this.changes.removeOwn(transaction, user, keyOf(this.way, exchange.params.id), exchange),
      { needsSecondFactor: false },
    );
    if (!wasThere) throw noSuchKey();
  }
}
