import type { Exchange } from '../../core/routing/exchange.js';
import { ANY_OBJECT, BOOLEAN, object } from '../../core/routing/openapi.js';
import { pageOf, PageQuery } from '../../core/routing/paging.js';
import { Route, Routes } from '../../core/routing/route.js';
import { USER_PROPERTIES } from '../../core/routing/schemas.js';
import { Sessions } from '../../core/sessions/sessions.js';
import { EXAMPLE_PASSWORD } from '../../core/sign-in/inputs.js';
import {
  claimsField,
  emailField,
  nameField,
  passwordField,
  profileField,
  rolesField,
} from '../../core/users/fields.js';
import { noSuchUser, UserAdmin } from '../../core/users/user-admin.js';
import type { UserDetails } from '../../core/users/user-rules.js';
import type { Page } from '../../core/users/user-search-store.js';
import type { Profile } from '../../core/users/user.js';
import { UsersService } from '../../core/users/users.service.js';
import { Field, flag, orNull } from '../../platform/http/input.js';

const USER_DETAILS = object('UserDetails', {
  ...USER_PROPERTIES,
  claims: ANY_OBJECT,
  disabled: BOOLEAN,
  hasPassword: BOOLEAN,
});

class UserQuery extends PageQuery {
  @Field(nameField, { optional: true, description: 'The start of a username or email, or a whole id.' })
  q?: string;
}

class UserRequest {
  @Field(nameField, { optional: true, example: 'grace' })
  username?: string;

  @Field(orNull(emailField), { optional: true, description: 'null removes it.' })
  email?: string | null;

  @Field(flag, { optional: true })
  emailVerified?: boolean;

  @Field(passwordField, { optional: true, example: EXAMPLE_PASSWORD })
  password?: string;

  @Field(rolesField, { optional: true, example: ['editor'], description: 'Replaces all roles.' })
  roles?: string[];

  @Field(claimsField, { optional: true, description: 'Replaces all custom claims.' })
  claims?: Record<string, unknown>;

  @Field(flag, { optional: true })
  disabled?: boolean;

  @Field(profileField, { optional: true, description: 'Merged: null removes a member.' })
  profile?: Profile;
}

@Routes({ group: 'admin' })
export class AdminUsersController {
  constructor(
    private readonly admin: UserAdmin,
    private readonly users: UsersService,
    private readonly sessions: Sessions,
  ) {}

  @Route({
    method: 'GET',
    path: 'admin/users',
    access: 'admin',
    admitsKeys: true,
    summary: 'List or search users',
    query: UserQuery,
    status: 200,
    answer: pageOf('Users', USER_DETAILS),
  })
  listUsers({ query }: Exchange<unknown, UserQuery>): Promise<Page<UserDetails>> {
    return this.admin.list(query);
  }

  @Route({
    method: 'POST',
    path: 'admin/users',
    access: 'admin',
    summary: 'Create a user',
    body: UserRequest,
    status: 201,
    answer: USER_DETAILS,
    errors: ['username_taken', 'email_taken'],
  })
  createUser({ body, actor }: Exchange<UserRequest>): Promise<UserDetails> {
    return this.admin.create(body, actor);
  }

  @Route({
    method: 'GET',
    path: 'admin/users/:id',
    access: 'admin',
    admitsKeys: true,
    summary: 'Get a user',
    status: 200,
    answer: USER_DETAILS,
    errors: ['not_found'],
  })
  getUser({ params }: Exchange): Promise<UserDetails> {
    return this.find(params.id);
  }

  @Route({
    method: 'PATCH',
    path: 'admin/users/:id',
    access: 'admin',
    summary: 'Change a user',
    description:
      'New roles, claims or a new name kill the access tokens. A new password or disabling ends the sessions.',
    body: UserRequest,
    status: 200,
    answer: USER_DETAILS,
    errors: ['not_found', 'last_admin', 'username_taken', 'email_taken'],
  })
  updateUser({ params, body, actor }: Exchange<UserRequest>): Promise<UserDetails> {
    return this.admin.update(params.id, body, actor);
  }

  @Route({
    method: 'DELETE',
    path: 'admin/users/:id',
    access: 'admin',
    summary: 'Delete a user',
    status: 204,
    errors: ['not_found', 'last_admin', 'user_in_use'],
  })
  deleteUser({ params, actor }: Exchange): Promise<void> {
    return this.admin.remove(params.id, actor);
  }

  @Route({
    method: 'DELETE',
    path: 'admin/users/:id/sessions',
    access: 'admin',
    summary: "End all of a user's sessions",
    status: 204,
    errors: ['not_found'],
  })
  async endUserSessions({ params, actor }: Exchange): Promise<void> {
    await this.sessions.signOut((await this.find(params.id)).id, undefined, actor, 'sessions_ended');
  }

  private async find(id: string): Promise<UserDetails> {
    const user = await this.users.findById(id);
    if (!user) throw noSuchUser();
    return user;
  }
}
