import { CLI_ACTOR } from '../core/audit/audit.service.js';
import { SessionsService } from '../core/sessions/sessions.service.js';
import { Settings } from '../core/settings.js';
import { LockdownService } from '../core/sign-in/lockdown.service.js';
import { UserAdminService, type UserChanges } from '../core/users/user-admin.service.js';
import { toUserDetails, type UserDetails } from '../core/users/user-rules.js';
import { printable } from '../platform/text/text.js';
import { confirm } from './confirm.js';
import { withServices } from './context.js';
import { counted, output, table } from './output.js';
import { readPassword } from './password-input.js';
import { userNamed } from './user-named.js';

const PAGE_SIZE = 1000;

interface PasswordOptions {
  passwordStdin?: boolean;
}

export async function create(
  username: string,
  options: PasswordOptions & { email?: string; role?: string[]; password?: boolean; invite?: boolean },
): Promise<void> {
  const { email, role: roles, invite } = options;
  const password =
    invite || options.password === false ? undefined : await readPassword(options.passwordStdin);
  await withServices(async (app) => {
    const user = await app
      .get(UserAdminService)
      .create({ username, email, emailVerified: !invite, roles, password, invite }, CLI_ACTOR);
    await output.result(user, [
      `Created ${user.username} with the id ${user.id}.`,
      ...(invite ? ['The invitation is queued. A running server sends it, if its mail is set up.'] : []),
    ]);
  });
}

export function list(q: string | undefined): Promise<void> {
  const asRow = ({ id, username, email, roles, disabled }: UserDetails): string[] => [
    id,
    username,
    email ?? '-',
    roles.join(',') || '-',
    disabled ? 'disabled' : 'active',
  ];
  return withServices(async (app) => {
    let cursor: string | undefined;
    // Users are read page by page, so that a million need no more memory than a thousand.
    do {
      const isFirst = cursor === undefined;
      const { items, nextCursor } = await app.get(UserAdminService).list({ q, cursor, limit: PAGE_SIZE });
      if (output.isJson)
        await output.write(
          (isFirst ? '{"items":[' : items.length > 0 ? ',' : '') + JSON.stringify(items).slice(1, -1),
        );
      else
        await output.result(
          null,
          table([
            ...(isFirst ? [['ID', 'USERNAME', 'EMAIL', 'ROLES', 'STATE']] : []),
            ...items.map((user) => asRow(user).map(printable)),
          ]),
        );
      cursor = nextCursor ?? undefined;
    } while (cursor !== undefined);
    if (output.isJson) await output.write('],"nextCursor":null}\n');
  });
}

export async function setPassword(name: string, options: PasswordOptions): Promise<void> {
  await change(
    name,
    { password: await readPassword(options.passwordStdin) },
    () => 'has a new password, and is signed out everywhere',
  );
}

export function setRoles(name: string, roles: string[]): Promise<void> {
  return change(name, { roles }, (user) =>
    user.roles.length > 0 ? `has the roles ${user.roles.join(', ')}` : 'has no roles',
  );
}

export function disable(name: string): Promise<void> {
  return change(name, { disabled: true }, () => 'is disabled');
}

export function enable(name: string): Promise<void> {
  return change(name, { disabled: false }, () => 'is enabled');
}

export function remove(name: string, { yes }: { yes?: boolean }): Promise<void> {
  return withServices(async (app) => {
    const { id, username } = await userNamed(app, name);
    if (!yes)
      await confirm(
        `Delete ${printable(username)} (${printable(id)}) for good? An app's onUserDeleting does not run here.`,
      );
    await app.get(UserAdminService).remove(id, CLI_ACTOR);
    await output.result({ id, deleted: true }, [`Deleted ${username}.`]);
  });
}

export function lockDown(name: string, { email }: { email?: string | false }): Promise<void> {
  return withServices(async (app) => {
    const { id } = await userNamed(app, name);
    const user = await app.get(LockdownService).apply(id, email === false ? null : email, CLI_ACTOR);
    const wayBack = app.get(Settings).storesPasswords
      ? [
          'It opens again with "latchkey users set-password", or a reset by mail.',
          ...(user.email === null
            ? []
            : [
                `A reset goes to ${user.email}. If that is not the owner's address, run this again with --email.`,
              ]),
        ]
      : ['Change the password in the system that keeps it, then run "latchkey users enable".'];
    await output.result(toUserDetails(user), [`${user.username} is locked down.`, ...wayBack]);
  });
}

export function endAllSessions(): Promise<void> {
  return withServices(async (app) => {
    const ended = await app.get(SessionsService).signOutEveryone(CLI_ACTOR);
    await output.result({ ended }, [`Ended ${counted(ended, 'session')}.`]);
  });
}

function change(name: string, changes: UserChanges, state: (user: UserDetails) => string): Promise<void> {
  return withServices(async (app) => {
    const user = await app.get(UserAdminService).update((await userNamed(app, name)).id, changes, CLI_ACTOR);
    await output.result(user, [`${user.username} ${state(user)}.`]);
  });
}
