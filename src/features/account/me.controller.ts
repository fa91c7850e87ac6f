import type { Exchange } from '../../core/routing/exchange.js';
import { Route, Routes } from '../../core/routing/route.js';
import { USER } from '../../core/routing/schemas.js';
import { Settings } from '../../core/settings/settings.js';
import { OwnAccount, PROOF_ERRORS, ProofRequest } from '../../core/sign-in/own-account.js';
import { toOwnUser, toUser } from '../../core/users/user-rules.js';
import { UserStore } from '../../core/users/user-store.js';
import type { OwnUser } from '../../core/users/user.js';
import { Cookies } from '../../platform/http/cookies.js';

@Routes({ group: 'account' })
export class MeController {
  constructor(
    private readonly account: OwnAccount,
    private readonly users: UserStore,
    private readonly cookies: Cookies,
    private readonly settings: Settings,
  ) {}

  @Route({
    method: 'GET',
    path: 'users/me',
    access: 'user',
    admitsKeys: true,
    summary: 'Get the signed-in user',
    status: 200,
    answer: USER,
  })
  async getMe({ principal }: Exchange): Promise<OwnUser> {
    const user = await this.account.load(principal);
    return principal.apiKey ? toUser(user) : toOwnUser(user, principal.claims.amr, this.settings);
  }

  @Route({
    method: 'DELETE',
    path: 'users/me',
    access: 'user',
    summary: 'Delete the account',
    body: ProofRequest,
    status: 204,
    errors: [...PROOF_ERRORS, 'last_admin', 'user_in_use'],
  })
  async deleteMe(exchange: Exchange<ProofRequest>): Promise<void> {
    const { request, response, actor } = exchange;
    await this.account.change(exchange, await this.account.prove(exchange), (transaction, user) =>
      this.users.remove(transaction, user, actor),
    );
    if (!request.headers.authorization) this.cookies.clear(response, 'access', 'refresh');
  }
}
