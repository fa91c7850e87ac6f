import type { OptionalPart } from '../../core/sign-in/transfer.js';
import { invalidField } from '../../platform/errors/auth-error.js';
import { SECOND } from '../../platform/runtime/clock.js';
import { readDate } from '../../platform/text/dates.js';
import { isRecord, quote, shown, tryParseJson } from '../../platform/text/text.js';
import { EXPORT_MARK, type Values } from './layouts.js';

/** Reads an entry's values as the types that they stand for. A value that is not there is undefined. */
export class Cells {
  private readonly isExact: boolean;
  private present?: string[];

  /** `optional` decides what becomes of a damaged object or list, which is never more than a part of a user. */
  constructor(
    private readonly values: Values,
    private readonly optional: OptionalPart = (read) => read(),
  ) {
    this.isExact = EXPORT_MARK in values;
  }

  has(column: string): boolean {
    return column in this.values;
  }

  /** Whether a list has anything in it, readable or not. */
  hasItems(column: string): boolean {
    const value = this.value(column);
    return (
      value !== undefined &&
      !/^(\[\s*\]|\{\s*\})$/.test(typeof value === 'string' ? value : JSON.stringify(value))
    );
  }

  /** Returns those of `columns` that the row has. */
  among(columns: object): string[] {
    return (this.present ??= Object.keys(this.values)).filter((column) => column in columns);
  }

  text(column: string): string | undefined {
    const value = this.value(column);
    if (value === undefined || typeof value === 'string') return value;
    if (typeof value === 'number' && Number.isSafeInteger(value)) return String(value);
    throw invalidField(
      column,
      typeof value === 'number'
        ? 'is a number that JSON cannot hold exactly; write it as text'
        : 'must be text',
    );
  }

  /** Reads an optional value. Anything but valid text counts as absent. */
  loose(column: string): string | undefined {
    const value = this.values[column];
    return typeof value === 'string' && !value.includes('\uFFFD') ? this.text(column) : undefined;
  }

  flag(column: string): boolean | undefined {
    const value = this.value(column);
    if (value === undefined || typeof value === 'boolean') return value;
    const word = this.text(column) ?? '';
    if (/^(1|-1|t|true|y|yes)$/i.test(word)) return true;
    if (/^(0|f|false|n|no)$/i.test(word)) return false;
    throw invalidField(column, `is ${quote(shown(word))}; write true or false`);
  }

  /** Whether something has happened, by a flag or by its date. */
  happened(column: string): boolean | undefined {
    const value = this.value(column);
    if (value === undefined || typeof value === 'boolean') return value;
    const text = this.text(column) ?? '';
    // What MySQL and Go write for no date.
    if (/^000[01]-0[01]-0[01]/.test(text)) return false;
    return (text.length > 'false'.length && momentsIn(text).length > 0) || this.flag(column);
  }

  /** A value that should be an object, parsed if it is one as text, and otherwise as it is. */
  object(column: string): unknown {
    const value = this.values[column];
    return typeof value === 'string' && !value.includes('\uFFFD')
      ? (tryParseJson(this.text(column) ?? 'null') ?? this.text(column))
      : value;
  }

  /** An object's members, or none. */
  record(column: string): Values {
    const value = this.optional(() => this.json(column));
    return isRecord(value) ? value : {};
  }

  /** A list's objects, each to be read in turn. */
  children(column: string): Cells[] {
    return [this.optional(() => this.json(column))]
      .flat()
      .filter(isRecord)
      .map((child) => new Cells(child, this.optional));
  }

  /** Applies `conclude` to a date. A date with two readings is refused only if they lead to different results. */
  date<T>(column: string, conclude: (moment: number) => T): T | undefined {
    const text = this.text(column);
    if (text === undefined) return undefined;
    const [result, ...others] = new Set(momentsIn(text).map(conclude));
    if (result !== undefined && others.length === 0) return result;
    throw invalidField(
      column,
      `is ${quote(shown(text))}, ${others.length > 0 ? 'where day and month could be either way round' : 'which is no date'}; write it as 2024-12-31 23:59:59`,
    );
  }

  /** JSON's own arrays and objects, or the same as text in a cell. */
  json(column: string): unknown {
    const value = this.value(column);
    const parsed = typeof value === 'string' ? tryParseJson(value) : value;
    if (value === undefined || isRecord(parsed) || Array.isArray(parsed)) return parsed;
    throw invalidField(column, 'must be a JSON array or object');
  }

  /** A JSON array, PostgreSQL's `{a,b}`, or names between commas, semicolons or bars. */
  list(column: string): unknown[] {
    return this.optional(() => this.readList(column)) ?? [];
  }

  private readList(column: string): unknown[] {
    const value = this.value(column);
    // A relation arrives as objects.
    if (typeof value !== 'string' || value.startsWith('['))
      return [this.json(column) ?? []].flat().map((item: unknown) => (isRecord(item) ? item.name : item));
    const names = /^\{.*\}$/.test(value)
      ? (value.slice(1, -1).match(/"(\\.|[^"\\])*"|[^,]+/g) ?? []).map(unquote)
      : value.split(/[,;|]/);
    return names.map((name) => name.trim()).filter(Boolean);
  }

  private value(column: string): unknown {
    const value = this.values[column] ?? undefined;
    if (typeof value !== 'string') return value;
    if (this.isExact) return value === '' ? undefined : value;
    const text = value.trim();
    // "Null" is also a surname, so not every spelling counts as missing.
    const isNull =
      text === '' ||
      text === 'NULL' ||
      text === '\\N' ||
      (column !== 'username' && text.length === 4 && text.toLowerCase() === 'null');
    if (text.includes('\uFFFD'))
      throw invalidField(column, 'has a character that an earlier conversion lost; export it again as UTF-8');
    return isNull ? undefined : text;
  }
}

/** Reads a date, or seconds or milliseconds since 1970. */
function momentsIn(text: string): number[] {
  if (/^\d{9,10}$/.test(text)) return [Number(text) * SECOND];
  return /^\d{12,13}$/.test(text) ? [Number(text)] : readDate(text);
}

function unquote(name: string): string {
  return name.startsWith('"') ? name.slice(1, -1).replace(/\\(.)/g, '$1') : name;
}
