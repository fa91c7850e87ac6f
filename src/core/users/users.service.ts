import { Injectable } from '@nestjs/common';
import { invalidField } from '../../platform/errors/auth-error.js';
import { dtoFields } from '../../platform/http/dto.js';
import { asInput, asText, parseInput } from '../../platform/http/input.js';
import { HOST_ACTOR } from '../audit/audit.service.js';
import { HooksService } from '../hooks/hooks.service.js';
import { UserFields, UserListQuery } from './user.dto.js';
import { UserAdminService, type UserChanges, type UserQuery } from './user-admin.service.js';
import { toUserDetails, type UserDetails } from './user-rules.js';
import type { Page } from './user-search.repository.js';
import { UsersRepository } from './users.repository.js';

/** Finds, creates and changes users from your own code. Changes are audited and refused by the same rules as over HTTP. */
@Injectable()
export class UsersService {
  constructor(
    private readonly admin: UserAdminService,
    private readonly repository: UsersRepository,
    private readonly hooks: HooksService,
  ) {}

  /** Returns null if there is no such user. */
  async findById(id: string): Promise<UserDetails | null> {
    const user = await this.repository.findById(asText(id, 'id'));
    return user && toUserDetails(user);
  }

  /** Finds several users with one query. It returns each once, in the order of `ids`, and leaves out unknown ids. */
  async findByIds(ids: readonly string[]): Promise<UserDetails[]> {
    return (await this.repository.findByIds(ids.map((id) => asText(id, 'id')))).map(toUserDetails);
  }

  /** Takes a username or an email, in any letter case. */
  async findByName(name: string): Promise<UserDetails | null> {
    const user = await this.repository.findByLogin(asText(name, 'name'));
    return user && toUserDetails(user);
  }

  /** Lists or searches users, one page at a time. Pass a page's `nextCursor` as `cursor` to get the next. */
  async list(query: UserQuery = {}): Promise<Page<UserDetails>> {
    return this.admin.list(parseInput(UserListQuery, asInput(query, 'query')));
  }

  /** Creates a user, also while registration is closed. It needs a username or an email, and sends no mail unless `invite` is true. */
  async create(user: UserChanges): Promise<UserDetails> {
    await this.hooksLoaded();
    return this.admin.create(parseChanges(user), HOST_ACTOR);
  }

  /** New roles or claims kill the user's access tokens; a new password or disabling ends their sessions. */
  async update(id: string, changes: UserChanges): Promise<UserDetails> {
    await this.hooksLoaded();
    return this.admin.update(asText(id, 'id'), parseChanges(changes), HOST_ACTOR);
  }

  /** Deletes the user, and ends their sessions. The last admin cannot be deleted. */
  async remove(id: string): Promise<void> {
    await this.hooksLoaded();
    return this.admin.remove(asText(id, 'id'), HOST_ACTOR);
  }

  /** A host may seed users in an init hook that runs before ours. */
  private hooksLoaded(): Promise<void> {
    return this.hooks.loadEvents();
  }
}

function parseChanges(changes: unknown): UserFields {
  const given = asInput(changes, 'changes');
  // A form's blank counts as left out over HTTP. From code, that would look like a password that was changed.
  if (given.password === '') throw invalidField('password', 'must not be empty');
  // A host that takes `roles` out of a body does not expect `Roles` to count, so only exact names do.
  return parseInput(
    UserFields,
    Object.fromEntries(dtoFields(UserFields).map(({ name }) => [name, given[name]])),
  );
}
