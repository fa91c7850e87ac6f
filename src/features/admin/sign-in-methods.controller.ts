import { Body, Delete, Get, HttpCode, Param, Post } from '@nestjs/common';
import { Roles, SessionOnly } from '../../core/access/decorators.js';
import { type Caller, CurrentCaller } from '../../core/routing/actor.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { arrayOf, BOOLEAN, object, string, TIME } from '../../core/routing/openapi.js';
import { Documented } from '../../core/routing/route-decorators.js';
import { LockdownService } from '../../core/sign-in/lockdown.service.js';
import { OwnAccountService, REAUTHENTICATION_ERRORS } from '../../core/sign-in/own-account.service.js';
import { ProofRequest } from '../../core/sign-in/sign-in.dto.js';
import { ADMIN_ROLE, IsEmailAddress } from '../../core/users/fields.js';
import { IsOptional } from '../../platform/http/class-validator.cjs';
import { ApiField } from '../../platform/http/dto.js';
import { AdminService } from './admin.service.js';

const SIGN_IN_METHOD = object('WayIn', {
  id: string('provider:github'),
  kind: string('provider'),
  factor: string('first', { enum: ['first', 'second', 'both'] }),
  label: string('ada@example.com', { nullable: true }),
  createdAt: { ...TIME, nullable: true },
  usable: BOOLEAN,
  survivesReset: BOOLEAN,
});

class LockdownRequest extends ProofRequest {
  @ApiField({
    example: 'ada@example.com',
    description:
      "The owner's address, if an intruder has changed it: a reset goes there. null clears the address.",
    schema: { nullable: true },
  })
  @IsOptional()
  @IsEmailAddress()
  email?: string | null;
}

@AuthController({ group: 'admin', releasedAs: 'WaysInController' })
@Roles(ADMIN_ROLE)
export class SignInMethodsController {
  constructor(
    private readonly admin: AdminService,
    private readonly lockdown: LockdownService,
    private readonly account: OwnAccountService,
  ) {}

  @Get('admin/users/:id/ways-in')
  @SessionOnly()
  @Documented({
    summary: "List a user's sign-in methods",
    response: object('WaysIn', { items: arrayOf(SIGN_IN_METHOD), lockedDown: BOOLEAN }),
    errors: ['not_found'],
  })
  listWaysIn(@Param('id') id: string): Promise<object> {
    return this.admin.listSignInMethods(id);
  }

  @Delete('admin/users/:id/ways-in/:name')
  @HttpCode(204)
  @SessionOnly()
  @Documented({
    summary: 'Remove one sign-in method, and end the sessions that it opened',
    description: 'The name is the id from the list.',
    errors: [...REAUTHENTICATION_ERRORS, 'not_found', 'last_admin'],
  })
  async removeWayIn(
    @Param('id') id: string,
    @Param('name') name: string,
    @Body() body: ProofRequest,
    @CurrentCaller() caller: Caller,
  ): Promise<void> {
    await this.account.requireProof(caller, body);
    return this.admin.removeSignInMethod(id, name, caller.actor);
  }

  @Post('admin/users/:id/lockdown')
  @HttpCode(204)
  @SessionOnly()
  @Documented({
    summary: 'Remove every sign-in method, session and pending link',
    description: 'Nobody can sign in until a reset by mail or a new password.',
    errors: [...REAUTHENTICATION_ERRORS, 'not_found', 'last_admin', 'email_taken'],
  })
  async lockDownUser(
    @Param('id') id: string,
    @Body() body: LockdownRequest,
    @CurrentCaller() caller: Caller,
  ): Promise<void> {
    await this.account.requireProof(caller, body);
    await this.lockdown.apply(id, body.email, caller.actor);
  }
}
