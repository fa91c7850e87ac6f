import type { FirebaseParameters } from '../../core/passwords/scrypt-formats.js';
import type { Pbkdf2Parameters } from '../../core/passwords/stored-hash.js';
import type { Settings } from '../../core/settings.js';
import type { ForeignLink, OptionalPart, Transfer } from '../../core/sign-in/transfer.js';
import type { Claims } from '../../core/tokens/principal.js';
import {
  claimsProblem,
  emailProblem,
  MAX_NAME_LENGTH,
  nameKey,
  nameProblem,
  normalizeName,
  rolesProblem,
} from '../../core/users/fields.js';
import type { UserEntity } from '../../core/users/user.entity.js';
import type { Profile } from '../../core/users/user.js';
import { newUser, withValues } from '../../core/users/user-rules.js';
import type { Vault } from '../../platform/database/vault.js';
import { hasCode, invalidField } from '../../platform/errors/auth-error.js';
import { plainTextProblem } from '../../platform/http/validators.js';
import { isStorable } from '../../platform/text/dates.js';
import { isRecord } from '../../platform/text/text.js';
import { claimsAmong, isOwnLogin, linkIn } from './additions.js';
import { Cells } from './cells.js';
import { isDisabled } from './disabled-flags.js';
import { EXPORT_MARK, type Values } from './layouts.js';
import { profileOf } from './profile-columns.js';
import type { RoleAssignments } from './role-assignments.js';
import type { Addition, Source } from './sources/source.js';
import { LINKED_PROVIDERS } from './user-columns.js';

export const EXPORT_VERSION = 2;
const READABLE_VERSIONS = ['1', '2'];

const ID_COLUMNS = Object.fromEntries(LINKED_PROVIDERS.map((provider) => [`${provider}Id`, provider]));

/** A row of the file that is fit to store, unless it clashes with another account. */
export interface Account {
  user: UserEntity;
  /** For each of the context's transfers, the rows of its table. */
  credentials: object[][];
  /** If the username is only the address: the key of the id, which takes its place should another row keep that address. */
  spareNameKey?: string;
  warnings: string[];
}

export interface Context {
  settings: Settings;
  vault: Vault;
  now: Date;
  transfers: Transfer[];
  pbkdf2?: Pbkdf2Parameters;
  roles?: RoleAssignments;
  source: Source;
  firebase?: FirebaseParameters;
  hasIdentitiesFile: boolean;
  skipInvalid: boolean;
  withoutTwoFactor: boolean;
  /** The columns that `--column` has named. What they hold is stored or refused, never passed over. */
  mapped: Set<string>;
  notes: Set<string>;
}

/** Unwraps an id that MongoDB's tools have written as `ObjectId(…)`. */
export function idIn(cells: Cells): string | undefined {
  const id = cells.text('id');
  return id?.startsWith('ObjectId(') && !cells.has(EXPORT_MARK) ? id.replace(/^ObjectId\("?|"?\)$/g, '') : id;
}

/** Returns the reason for a row that is no user. Throws `validation_failed` with the cause. */
export function readAccount(values: Values, additions: Addition[], context: Context): Account | string {
  const warnings: string[] = [];
  const optional = optionalParts(context.skipInvalid, warnings);
  const given = new Cells(values, optional);
  const assignedRoles = context.roles?.take(idIn(given), given.text('username') ?? given.text('email')) ?? [];
  const { firebase, hasIdentitiesFile, mapped, withoutTwoFactor } = context;
  const converted = context.source.convert?.(given, {
    warnings,
    firebase,
    hasIdentitiesFile,
    additions,
    optional,
  });
  if (converted?.skipped) return converted.skipped;
  for (const column of ['name', 'picture', 'roles', 'claims'])
    if (converted && mapped.has(column)) converted[column] = values[column];
  const [passwordHash, otherHash] = new Set(additions.flatMap((addition) => addition.passwordHash ?? []));
  if (otherHash) warnings.push('had more than one password, of which the first carries over');
  const cells =
    converted || passwordHash
      ? new Cells({ ...values, ...converted, ...(passwordHash && { passwordHash }) }, optional)
      : given;
  if (cells.has(EXPORT_MARK) && !READABLE_VERSIONS.includes(cells.text(EXPORT_MARK) ?? '')) {
    throw invalidField(
      EXPORT_MARK,
      `must be ${READABLE_VERSIONS.join(' or ')}: the row is cut short, or a later Latchkey wrote it`,
    );
  }
  const links = linksOf(cells, converted?.links, additions, mapped);
  const { username, email } = namesOf(cells, links, optional, warnings);

  let user = newUser(
    {
      id: idOf(cells, username, context.vault),
      username,
      email,
      emailVerified: optional(() => cells.happened('emailVerified')),
      profile: cells.has(EXPORT_MARK)
        ? (cells.json('profile') as Profile | undefined)
        : profileOf(cells, { mapped, optional, warnings }),
      disabled: isDisabled(cells, context.now, warnings),
      createdAt: optional(() => createdAtOf(cells, mapped.has('createdAt'), warnings)) ?? context.now,
    },
    context.settings,
  );
  // Either may be more than a token can hold.
  const roles = [...rolesOf(cells, additions, optional), ...assignedRoles];
  for (const part of [{ roles }, { claims: claimsOf(cells, additions, optional) }])
    user = optional(() => withValues(user, part, context.settings)) ?? user;
  if (cells.flag('emailShared')) user.emailKey = null;
  if ((cells.has(EXPORT_MARK) || mapped.has('emailSource')) && cells.has('emailSource'))
    user.emailSource = emailSourceOf(cells);
  if (cells.has(EXPORT_MARK) || mapped.has('externalLogin')) user.externalLogin = externalLoginOf(cells);
  if (user.roles.length === 0 && cells.flag('superuser'))
    warnings.push('was a superuser, and arrives with no role; give one with "latchkey users set-roles"');
  const forMethods = {
    user,
    warnings,
    links,
    optional,
    notes: context.notes,
    pbkdf2: context.pbkdf2,
    withoutTwoFactor,
  };
  return {
    user,
    credentials: context.transfers.map((transfer) =>
      transfer.isProtection
        ? transfer.import(cells, forMethods)
        : (optional(() => transfer.import(cells, forMethods)) ?? []),
    ),
    spareNameKey:
      cells.text('username') === undefined && !nameProblem(user.id) ? nameKey(user.id) : undefined,
    warnings,
  };
}

/** Without `--skip-invalid` a bad part stops the import, so that the file can be mended. With it, the person matters more. */
function optionalParts(skipInvalid: boolean, warnings: string[]): OptionalPart {
  return (read) => {
    try {
      return read();
    } catch (error) {
      if (!skipInvalid || !hasCode(error, 'validation_failed')) throw error;
      const warning = `arrives without a part: ${error.message}`;
      // A source may read one column more than once.
      if (!warnings.includes(warning)) warnings.push(warning);
      return undefined;
    }
  };
}

function checked<T>(field: string, value: T, problemOf: (value: T) => string | undefined): T {
  const problem = problemOf(value);
  if (problem) throw invalidField(field, problem);
  return value;
}

function namesOf(
  cells: Cells,
  links: ForeignLink[],
  optional: OptionalPart,
  warnings: string[],
): { username: string; email: string | null } {
  const [name, given] = [cells.text('username'), cells.text('email')];
  const hasOtherName = name !== undefined || links.length > 0;
  const email =
    hasOtherName && given ? optional(() => checked('email', normalizeName(given), emailProblem)) : given;
  const username = name ?? email ?? (links.length > 0 ? idIn(cells) : undefined);
  if (username === undefined) throw invalidField('username', 'or email is required');
  if ((name ?? email) === undefined) {
    warnings.push('has no username or email, so its id becomes its username');
    return { username, email: null };
  }
  if (name === undefined && cells.has('username')) warnings.push('has no username, and signs in by email');
  const isAddress =
    email === undefined && !cells.has(EXPORT_MARK) && username.includes('@') && !emailProblem(username);
  return { username, email: isAddress ? username : (email ?? null) };
}

/** An address that a squatter claimed must not count as assigned after a move to another database. */
function emailSourceOf(cells: Cells): UserEntity['emailSource'] {
  const source = cells.text('emailSource') ?? null;
  if (source === null || source === 'self' || source === 'assigned') return source;
  throw invalidField('emailSource', 'must be self, assigned or empty');
}

/** Without it, CREDENTIALS_MAX_AGE would take a directory's user for someone who registered here. */
function externalLoginOf(cells: Cells): string | null {
  const login = cells.text('externalLogin');
  return login === undefined
    ? null
    : checked('externalLogin', login, (text) => plainTextProblem(text, MAX_NAME_LENGTH));
}

function idOf(cells: Cells, username: string, vault: Vault): string {
  const id = idIn(cells);
  if (id === undefined && cells.has('id')) throw invalidField('id', 'is empty');
  if (id !== undefined && !cells.has(EXPORT_MARK) && /^\d([.,]\d+)?E\+\d+$|^\d+[.,]0+$/i.test(id))
    throw invalidField('id', 'was rounded or reformatted by a spreadsheet; export it again as text');
  // Derived from the name, so that a second run finds the same account.
  return (
    id ??
    vault
      .mac('imported-id', nameKey(username))
      .toString('hex')
      .replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5')
  );
}

function createdAtOf(cells: Cells, isMapped: boolean, warnings: string[]): Date | undefined {
  try {
    const moment = cells.date('createdAt', Number);
    if (moment === undefined) return undefined;
    if (!isStorable(moment)) throw invalidField('createdAt', 'must lie in the years 1 to 9999');
    return new Date(moment);
  } catch (error) {
    if (isMapped || !hasCode(error, 'validation_failed')) throw error;
    warnings.push(`${error.message}. The time of the import is used`);
    return undefined;
  }
}

function rolesOf(cells: Cells, additions: Addition[], optional: OptionalPart): string[] {
  const roles = [...cells.list('roles'), ...additions.flatMap((addition) => addition.roles ?? [])];
  return roles.flatMap((role) => optional(() => checked('roles', [role], rolesProblem)) ?? []) as string[];
}

function claimsOf(cells: Cells, additions: Addition[], optional: OptionalPart): Claims {
  const own = optional(() =>
    checked('claims', cells.json('claims') ?? {}, (value) =>
      isRecord(value) ? undefined : 'must be an object',
    ),
  );
  const claims = Object.entries<unknown>({ ...own, ...claimsAmong(additions) });
  return Object.fromEntries(
    claims.filter(([name, value]) => optional(() => checked('claims', { [name]: value }, claimsProblem))),
  );
}

function linksOf(
  cells: Cells,
  converted: ForeignLink[] | undefined,
  additions: Addition[],
  mapped: Set<string>,
): ForeignLink[] {
  const inColumns = cells
    .among(ID_COLUMNS)
    .filter(
      (column) =>
        !converted ||
        (mapped.has(column) && !converted.some(({ subject }) => subject === cells.text(column))),
    )
    .map((column) => ({ provider: ID_COLUMNS[column] ?? '', subject: cells.text(column) ?? '' }));
  return [linkIn(cells), ...(converted ?? []), ...inColumns, ...additions.map(({ link }) => link)].filter(
    (link): link is ForeignLink => link !== undefined && link.subject !== '' && !isOwnLogin(link.provider),
  );
}
