import type { Type } from '@nestjs/common';
import type { Queryable } from '../../platform/database/database.js';
import type { Pbkdf2Parameters } from '../passwords/stored-hash.js';
import type { UserEntity } from '../users/user.entity.js';

/** A row of an imported file. A value that is not there is undefined, and a bad one throws `validation_failed`. */
export interface ImportedRow {
  text(column: string): string | undefined;
  flag(column: string): boolean | undefined;
  json(column: string): unknown;
}

/** An account at a provider, under the old system's name for that provider. */
export interface ForeignLink {
  provider: string;
  subject: string;
}

/** Reads a part that an account can do without. With `--skip-invalid`, a bad one gives a warning and undefined. */
export type OptionalPart = <T>(read: () => T) => T | undefined;

export interface ImportContext {
  /** The user is not stored yet, so a method that lives in the user's own row can still change it. */
  user: UserEntity;
  warnings: string[];
  /** Remarks about the file as a whole. */
  notes: Set<string>;
  links: ForeignLink[];
  optional: OptionalPart;
  pbkdf2?: Pbkdf2Parameters;
  /** Whether a user may arrive without the second factor that they had. */
  withoutTwoFactor: boolean;
}

/** How the credentials of a sign-in method are exported and imported. */
export interface Transfer {
  /** The columns that an export gets. */
  exports: string[];
  /** The columns that an import reads, each with its spellings, without case or punctuation. */
  imports: Record<string, string[]>;
  /** Its table, if it has one. `clash` refuses a row whose primary key another account has. */
  table?: { entity: Type; clash?: string };

  /** Losing it would let more people in, so `--skip-invalid` leaves out the whole row. */
  isProtection?: boolean;

  /** The columns' values by user id, for those of `users` who have any. */
  export(database: Queryable, users: UserEntity[]): Promise<Map<string, object>>;

  /** The rows to add to its table. */
  import(row: ImportedRow, context: ImportContext): object[];
}

/** For `export`: each user's rows, without the user's id, as a list in one column. */
export function listedByUser(column: string, rows: { userId: string }[]): Map<string, object> {
  const lists = new Map<string, object[]>();
  for (const { userId, ...entry } of rows) lists.set(userId, [...(lists.get(userId) ?? []), entry]);
  return new Map(Array.from(lists, ([userId, list]) => [userId, { [column]: list }]));
}
