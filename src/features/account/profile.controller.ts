import { Body, Patch } from '@nestjs/common';
import { SessionOnly } from '../../core/access/decorators.js';
import { type Caller, CurrentCaller } from '../../core/routing/actor.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { Documented } from '../../core/routing/route-decorators.js';
import { USER } from '../../core/routing/schemas.js';
import { DefaultProfile } from '../../core/users/default-profile.js';
import type { OwnUser, Profile } from '../../core/users/user.js';
import { AccountService } from './account.service.js';

@AuthController({ group: 'account' })
export class ProfileController {
  constructor(private readonly account: AccountService) {}

  @Patch('users/me/profile')
  @SessionOnly()
  @Documented({
    summary: 'Change the profile',
    description:
      'The members that are sent replace the stored ones, and null removes one. No token dies of it. Where the app has a profile class of its own, its members take the place of these.',
    body: DefaultProfile,
    response: USER,
    errors: ['invalid_credentials', 'rate_limited'],
  })
  updateProfile(@Body() changes: Profile, @CurrentCaller() caller: Caller): Promise<OwnUser> {
    return this.account.updateProfile(caller, changes);
  }
}
