import type { Exchange } from '../../core/routing/exchange.js';
import { Route, Routes } from '../../core/routing/route.js';
import { noSuchUser, UserAdmin } from '../../core/users/user-admin.js';
import { UserStore } from '../../core/users/user-store.js';
import { hasApiKeys } from './api-key-settings.js';
import { ApiKeys } from './api-keys.js';
import { NewKeyRequest, refuseSlips } from './inputs.js';
import { API_KEY_LIST, NEW_API_KEY } from './schemas.js';

@Routes({ group: 'admin', when: hasApiKeys })
export class AdminKeysController {
  constructor(
    private readonly admin: UserAdmin,
    private readonly users: UserStore,
    private readonly keys: ApiKeys,
  ) {}

  @Route({
    method: 'POST',
    path: 'admin/users/:id/api-keys',
    access: 'admin',
    summary: 'Make an API key for a user or a service account',
    body: NewKeyRequest,
    status: 201,
    answer: NEW_API_KEY,
    errors: ['not_found', 'limit_reached'],
  })
  createUserApiKey({ request, params, body, principal, actor }: Exchange<NewKeyRequest>): Promise<object> {
    refuseSlips(request);
    return this.admin.grant(params.id, actor, (transaction, user) =>
      this.keys.create(transaction, user, body, principal.claims.amr, actor),
    );
  }

  @Route({
    method: 'GET',
    path: 'admin/users/:id/api-keys',
    access: 'admin',
    summary: "List a user's API keys",
    status: 200,
    answer: API_KEY_LIST,
    errors: ['not_found'],
  })
  async listUserApiKeys({ params }: Exchange): Promise<object> {
    if (!(await this.users.findById(params.id))) throw noSuchUser();
    return { items: await this.keys.list(params.id) };
  }

  @Route({
    method: 'DELETE',
    path: 'admin/users/:id/api-keys/:name',
    access: 'admin',
    summary: "Revoke a user's API key",
    description: "The name is the key's id.",
    status: 204,
    errors: ['not_found'],
  })
  revokeUserApiKey({ params, actor }: Exchange): Promise<void> {
    return this.keys.revoke(params.name, actor, params.id);
  }
}
