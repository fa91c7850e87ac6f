import type { Exchange } from '../../core/routing/exchange.js';
import { Route, Routes } from '../../core/routing/route.js';
import { UserAdmin } from '../../core/users/user-admin.js';
import { WayChanges } from '../../core/ways-in/way-changes.js';
import { TotpWay } from './totp-way.js';

@Routes({ group: 'admin', releasedAs: 'AdminUsersController' })
export class AdminTotpController {
  constructor(
    private readonly admin: UserAdmin,
    private readonly changes: WayChanges,
    private readonly way: TotpWay,
  ) {}

  @Route({
    method: 'DELETE',
    path: 'admin/users/:id/totp',
    access: 'admin',
    summary: "Remove a user's second factor",
    status: 204,
    errors: ['not_found'],
  })
  async resetUserTotp({ params, actor }: Exchange): Promise<void> {
    await this.admin.withUser(params.id, (transaction, user) =>
      this.changes.removeByKey(transaction, user, this.way.kind, actor),
    );
  }
}
