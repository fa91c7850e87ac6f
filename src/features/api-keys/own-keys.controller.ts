import { Body, Delete, Get, HttpCode, Param, Post } from '@nestjs/common';
import { CurrentUser, SessionOnly } from '../../core/access/decorators.js';
import { type Caller, CurrentCaller } from '../../core/routing/actor.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { Documented } from '../../core/routing/route-decorators.js';
import { REAUTHENTICATION_ERRORS } from '../../core/sign-in/own-account.service.js';
import type { Fields } from '../../platform/http/body.js';
import { hasApiKeys } from './api-key-settings.js';
import { ProvenKeyRequest, refuseMisspeltFields } from './api-keys.dto.js';
import { ApiKeysService } from './api-keys.service.js';
import { API_KEY_LIST, NEW_API_KEY } from './schemas.js';

@AuthController({ group: 'api-keys', when: hasApiKeys })
export class OwnKeysController {
  constructor(private readonly keys: ApiKeysService) {}

  @Post('users/me/api-keys')
  @SessionOnly()
  @Documented({
    summary: 'Make an API key',
    response: NEW_API_KEY,
    errors: [...REAUTHENTICATION_ERRORS, 'email_unverified', 'limit_reached'],
  })
  createApiKey(
    @Body() body: ProvenKeyRequest,
    @Body() fields: Fields,
    @CurrentCaller() caller: Caller,
  ): Promise<object> {
    refuseMisspeltFields(fields);
    return this.keys.createOwn(body, caller);
  }

  @Get('users/me/api-keys')
  @SessionOnly()
  @Documented({ summary: 'List the API keys', response: API_KEY_LIST })
  async listApiKeys(@CurrentUser('id') userId: string): Promise<object> {
    return { items: await this.keys.list(userId) };
  }

  @Delete('users/me/api-keys/:id')
  @HttpCode(204)
  @SessionOnly()
  @Documented({
    summary: 'Revoke an API key, and kill its tokens',
    errors: ['invalid_credentials', 'not_found'],
  })
  revokeApiKey(@Param('id') id: string, @CurrentCaller() caller: Caller): Promise<void> {
    return this.keys.revokeOwn(id, caller);
  }
}
