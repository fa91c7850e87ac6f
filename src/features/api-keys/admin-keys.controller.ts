import { Body, Delete, Get, HttpCode, Param, Post } from '@nestjs/common';
import { Roles, SessionOnly } from '../../core/access/decorators.js';
import type { Actor } from '../../core/audit/audit.service.js';
import { type Caller, CurrentActor, CurrentCaller } from '../../core/routing/actor.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { Documented } from '../../core/routing/route-decorators.js';
import { REAUTHENTICATION_ERRORS } from '../../core/sign-in/own-account.service.js';
import { ADMIN_ROLE } from '../../core/users/fields.js';
import { UserAdminService } from '../../core/users/user-admin.service.js';
import type { Fields } from '../../platform/http/body.js';
import { hasApiKeys } from './api-key-settings.js';
import { ProvenKeyRequest, refuseMisspeltFields } from './api-keys.dto.js';
import { ApiKeysService } from './api-keys.service.js';
import { API_KEY_LIST, NEW_API_KEY } from './schemas.js';

@AuthController({ group: 'admin', when: hasApiKeys })
@Roles(ADMIN_ROLE)
export class AdminKeysController {
  constructor(
    private readonly users: UserAdminService,
    private readonly keys: ApiKeysService,
  ) {}

  @Post('admin/users/:id/api-keys')
  @SessionOnly()
  @Documented({
    summary: 'Make an API key for a user or a service account',
    response: NEW_API_KEY,
    errors: [...REAUTHENTICATION_ERRORS, 'not_found', 'email_unverified', 'limit_reached'],
  })
  createUserApiKey(
    @Param('id') id: string,
    @Body() body: ProvenKeyRequest,
    @Body() fields: Fields,
    @CurrentCaller() caller: Caller,
  ): Promise<object> {
    refuseMisspeltFields(fields);
    return this.keys.createFor(id, body, caller);
  }

  @Get('admin/users/:id/api-keys')
  @SessionOnly()
  @Documented({ summary: "List a user's API keys", response: API_KEY_LIST, errors: ['not_found'] })
  async listUserApiKeys(@Param('id') id: string): Promise<object> {
    const user = await this.users.get(id);
    return { items: await this.keys.list(user.id) };
  }

  @Delete('admin/users/:id/api-keys/:name')
  @HttpCode(204)
  @SessionOnly()
  @Documented({
    summary: "Revoke a user's API key",
    description: "The name is the key's id.",
    errors: ['not_found'],
  })
  revokeUserApiKey(
    @Param('id') userId: string,
    @Param('name') keyId: string,
    @CurrentActor() actor: Actor,
  ): Promise<void> {
    return this.keys.revoke(keyId, actor, userId);
  }
}
