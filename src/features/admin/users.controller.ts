import { Body, Delete, Get, HttpCode, Param, Patch, Post, Query } from '@nestjs/common';
import { LocalUser, Roles, SessionOnly } from '../../core/access/decorators.js';
import type { Actor } from '../../core/audit/audit.service.js';
import { type Caller, CurrentActor, CurrentCaller } from '../../core/routing/actor.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { ANY_OBJECT, BOOLEAN, object } from '../../core/routing/openapi.js';
import { pageOf, PageQuery } from '../../core/routing/paging.js';
import { Documented } from '../../core/routing/route-decorators.js';
import { USER_PROPERTIES } from '../../core/routing/schemas.js';
import { OwnAccountService, REAUTHENTICATION_ERRORS } from '../../core/sign-in/own-account.service.js';
import {
  CurrentPassword,
  type Proof,
  ProofRequest,
  RefreshTokenAsProof,
} from '../../core/sign-in/sign-in.dto.js';
import { ADMIN_ROLE, IsName } from '../../core/users/fields.js';
import { UserFields } from '../../core/users/user.dto.js';
import { UserAdminService } from '../../core/users/user-admin.service.js';
import type { UserDetails } from '../../core/users/user-rules.js';
import type { Page } from '../../core/users/user-search.repository.js';
import { IsOptional } from '../../platform/http/class-validator.cjs';
import { ApiField } from '../../platform/http/dto.js';
import { AdminService } from './admin.service.js';

const USER_DETAILS = object('UserDetails', {
  ...USER_PROPERTIES,
  claims: ANY_OBJECT,
  disabled: BOOLEAN,
  hasPassword: BOOLEAN,
});

class UserQuery extends PageQuery {
  @ApiField({ description: 'The start of a username or email, or a whole id.' })
  @IsOptional()
  @IsName()
  q?: string;
}

class UserRequest extends UserFields implements Proof {
  @CurrentPassword()
  currentPassword?: string;

  @RefreshTokenAsProof()
  refreshToken?: string;
}

/** Disabling only shuts someone out, and so needs no proof. A password that comes with it is still checked. */
function onlyDisables(body: UserRequest): boolean {
  const sent = Object.entries(body).filter(([name, value]) => value !== undefined && name !== 'refreshToken');
  return body.disabled === true && sent.length === 1;
}

@AuthController({ group: 'admin' })
@Roles(ADMIN_ROLE)
export class AdminUsersController {
  constructor(
    private readonly users: UserAdminService,
    private readonly admin: AdminService,
    private readonly account: OwnAccountService,
  ) {}

  @Get('admin/users')
  @LocalUser()
  @Documented({ summary: 'List or search users', response: pageOf('Users', USER_DETAILS) })
  listUsers(@Query() query: UserQuery): Promise<Page<UserDetails>> {
    return this.users.list(query);
  }

  @Post('admin/users')
  @SessionOnly()
  @Documented({
    summary: 'Create a user',
    response: USER_DETAILS,
    errors: [...REAUTHENTICATION_ERRORS, 'username_taken', 'email_taken'],
  })
  async createUser(@Body() body: UserRequest, @CurrentCaller() caller: Caller): Promise<UserDetails> {
    await this.account.requireProof(caller, body);
    return this.users.create(body, caller.actor);
  }

  @Get('admin/users/:id')
  @LocalUser()
  @Documented({ summary: 'Get a user', response: USER_DETAILS, errors: ['not_found'] })
  getUser(@Param('id') id: string): Promise<UserDetails> {
    return this.users.get(id);
  }

  @Patch('admin/users/:id')
  @SessionOnly()
  @Documented({
    summary: 'Change a user',
    description:
      'New roles, claims or a new name kill the access tokens. A new password or disabling ends the sessions. Disabling alone needs no proof.',
    response: USER_DETAILS,
    errors: [...REAUTHENTICATION_ERRORS, 'not_found', 'last_admin', 'username_taken', 'email_taken'],
  })
  async updateUser(
    @Param('id') id: string,
    @Body() body: UserRequest,
    @CurrentCaller() caller: Caller,
  ): Promise<UserDetails> {
    if (!onlyDisables(body)) await this.account.requireProof(caller, body);
    return this.users.update(id, body, caller.actor);
  }

  @Delete('admin/users/:id')
  @HttpCode(204)
  @SessionOnly()
  @Documented({
    summary: 'Delete a user',
    errors: [...REAUTHENTICATION_ERRORS, 'not_found', 'last_admin', 'user_in_use'],
  })
  async deleteUser(
    @Param('id') id: string,
    @Body() body: ProofRequest,
    @CurrentCaller() caller: Caller,
  ): Promise<void> {
    await this.account.requireProof(caller, body);
    return this.users.remove(id, caller.actor);
  }

  @Delete('admin/users/:id/sessions')
  @HttpCode(204)
  @SessionOnly()
  @Documented({ summary: "End all of a user's sessions", errors: ['not_found'] })
  endUserSessions(@Param('id') id: string, @CurrentActor() actor: Actor): Promise<void> {
    return this.admin.endSessions(id, actor);
  }
}
