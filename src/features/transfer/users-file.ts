import { SetupError } from '../../platform/errors/setup-error.js';
import { isRecord, shown, tryParseJson } from '../../platform/text/text.js';
import { picker, recordsOf } from './entries.js';
import { plain } from './json-records.js';
import {
  columnKey,
  type Entry,
  EXPORT_MARK,
  type FileRecord,
  type Header,
  type Layout,
  readHeader,
} from './layouts.js';
import type { Source } from './sources/source.js';
import { sampleOf, sourceOf, SOURCES } from './sources/sources.js';
import type { TextFile } from './text-file.js';
import { concernOf } from './user-columns.js';

const SAMPLE_SIZE = 50;
const MAX_NESTING = 3;
const MAX_REPORTED_COLUMNS = 200;

const MISSING_HEADER =
  'has no header row with a column for the username or the email. Export it with its header, or name that column, as in --column login=username';

/** What the person who imports says about the file's columns. */
export interface ColumnChoices {
  /** Each is `theirs=ours`. */
  column?: string[];
  ignore?: string[];
}

/** The file of users: which system wrote it, and what each of its columns is read as. */
export class UsersFile {
  /** By the file's name for it. Null for one that is not used. */
  readonly readAs = new Map<string, string | null>();
  /** Records that are not users, in a file of many kinds. */
  otherRecords = 0;
  private readonly columns: Layout['columns'];
  private readonly spellings: Set<string>;
  private profileCell?: { names: string[]; place: number };

  private constructor(
    readonly file: TextFile,
    readonly source: Source,
    private readonly layout: Layout,
    private readonly mapped: Map<string, string>,
    private readonly ignored: string[],
  ) {
    this.columns = withMappings({ ...layout.columns, ...source.columns }, mapped);
    this.spellings = new Set([
      ...Object.values(this.columns).flat(),
      ...(source.drops ?? []),
      ...ignored.map(columnKey),
    ]);
  }

  static async open(
    file: TextFile,
    columns: Layout['columns'],
    { column = [], ignore = [] }: ColumnChoices,
  ): Promise<UsersFile> {
    const mapped = new Map(column.map((pair) => readMapping(pair, columns)));
    if (new Set(mapped.values()).size < mapped.size)
      throw new SetupError(
        '--column maps two columns to the same one of ours, which could store only one of them',
      );
    const ignored = ignore.flatMap((names) => names.split(',')).map((name) => name.trim());
    const layout: Layout = {
      columns: withMappings(columns, mapped),
      isComplete: (found, keys) =>
        found.includes('username') ||
        found.includes('email') ||
        SOURCES.some((source) => source.recognises(sampleOf([{ names: keys, cells: [] }]))),
      guessHeader: (row) => SOURCES.map((source) => source.guessHeader?.(row)).find(Boolean),
      missingHeader: MISSING_HEADER,
    };
    const records: FileRecord[] = [];
    for await (const record of await recordsOf(file, layout)) if (records.push(record) === SAMPLE_SIZE) break;
    const isIgnored = (name: string): boolean => ignored.map(columnKey).includes(columnKey(name));
    // Without its hashes, a refused source may be a plain table.
    const whole = sourceOf(sampleOf(records));
    const source = whole.failure
      ? sourceOf(
          sampleOf(
            records.map(({ names, cells }) => ({
              cells,
              names: names.map((name) => (isIgnored(name) ? '' : name)),
            })),
          ),
        )
      : whole;
    if (source.failure) throw file.problem(`is ${source.name}. ${source.failure}`);
    return new UsersFile(file, (await source.withFile?.(file)) ?? source, layout, mapped, ignored);
  }

  get ignoresPasswords(): boolean {
    return this.ignored.some((name) => concernOf(name) === 'a password');
  }

  get mappedColumns(): Set<string> {
    return new Set(this.mapped.values());
  }

  async *entries(): AsyncGenerator<Entry> {
    const { source } = this;
    const pick = picker(this.file, (names) => this.headerOf(names));
    this.otherRecords = 0;
    for await (const given of await recordsOf(this.file, this.layout)) {
      const record = source.unwrap ? source.unwrap(given) : given;
      if (!record) this.otherRecords++;
      else if (!record.isCsv) yield pick(this.flattened(record));
      else
        yield pick(
          this.withProfileParsed(
            source.fromCell
              ? { ...record, cells: record.cells.map((cell) => source.fromCell?.(cell as string)) }
              : record,
          ),
        );
    }
    const seen = [...this.readAs.keys()].map(columnKey);
    const [, missing] = [...this.mapped].find(([key]) => !seen.includes(key)) ?? [];
    if (missing) throw this.file.problem(`has no such column as --column names for ${missing}`);
  }

  /** A profile in a CSV cell is searched for bans and passwords, as one in a JSON file is. */
  private withProfileParsed(record: FileRecord): FileRecord {
    const { names, cells } = record;
    // The records of a CSV file share their names.
    if (this.profileCell?.names !== names)
      this.profileCell = {
        names,
        place: names.includes(EXPORT_MARK) ? -1 : names.findIndex((name) => this.isProfile(name)),
      };
    const { place } = this.profileCell;
    const profile = place < 0 ? undefined : tryParseJson(String(cells[place]));
    if (!isRecord(profile) || cells.length !== names.length) return record;
    return this.flattened({ ...record, cells: cells.with(place, profile) });
  }

  /** Names the members of objects that are not read as a whole, as in `local.password`, so that none goes unseen. */
  private flattened(record: FileRecord): FileRecord {
    if (!record.cells.some(isRecord)) return record;
    const isOwn = record.names.includes(EXPORT_MARK);
    const flatten = (name: string, value: unknown, depth: number): [string, unknown][] => {
      if (!isRecord(value)) return [[name, value]];
      const isProfile = !isOwn && this.isProfile(name);
      if (!isProfile && (depth >= MAX_NESTING || this.spellings.has(columnKey(name)))) return [[name, value]];
      const pairs = Object.entries(value).flatMap(([member, inner]) =>
        flatten(`${name}.${member}`, plain(inner), depth + 1),
      );
      return isProfile ? [...pairs, [name, this.keptOfProfile(name, value, depth)]] : pairs;
    };
    const pairs = record.names.flatMap((name, index) => flatten(name, record.cells[index], 1));
    return { ...record, names: pairs.map(([name]) => name), cells: pairs.map(([, value]) => value) };
  }

  private isProfile(name: string): boolean {
    const key = columnKey(name);
    return (
      key === this.columns.profile?.[0] && !name.endsWith('.') && !this.ignored.map(columnKey).includes(key)
    );
  }

  private keptOfProfile(name: string, members: Record<string, unknown>, depth: number): object {
    return Object.fromEntries(
      Object.entries(members).flatMap(([member, value]) => {
        const path = `${name}.${member}`;
        if (!this.staysInProfile(path)) return [];
        if (!isRecord(value) || depth + 1 >= MAX_NESTING) return [[member, value]];
        const kept = this.keptOfProfile(path, value, depth + 1);
        return Object.keys(kept).length === 0 && Object.keys(value).length > 0 ? [] : [[member, kept]];
      }),
    );
  }

  /** Its user can read a profile, so a member that is read as something else, or ignored, or looks secret, is not kept there. */
  private staysInProfile(path: string): boolean {
    const steps = path.split('.');
    const start = steps.findIndex((_, index) => this.isProfile(steps.slice(0, index + 1).join('.'))) + 1;
    return (
      start > 0 &&
      !this.spellings.has(columnKey(path)) &&
      !/token|secret|password/i.test(steps.slice(start).join())
    );
  }

  private headerOf(names: string[]): Header {
    const isIgnored = (name: string): boolean =>
      this.ignored.some((one) => (names.includes(one) ? one === name : columnKey(one) === columnKey(name)));
    const isDropped = (name: string): boolean =>
      isIgnored(name) ||
      (!this.mapped.has(columnKey(name)) && this.source.drops?.includes(columnKey(name)) === true);
    const header = readHeader(
      names,
      this.columns,
      names.map((name) => (isDropped(name) ? '' : columnKey(name))),
    );
    const doubts: string[] = [];
    for (const [index, name] of names.entries()) {
      const [column] = header.places.find(([, place]) => place === index) ?? [];
      if (name !== '' && (column !== undefined || this.readAs.size < MAX_REPORTED_COLUMNS))
        this.readAs.set(shown(name), column ?? (this.staysInProfile(name) ? 'profile' : null));
      const concern = column === undefined && !isDropped(name) && concernOf(name);
      if (concern && header.repeated === undefined) doubts.push(`${shown(name)} looks like ${concern}`);
    }
    if (doubts.length > 0)
      throw this.file.problem(
        `has columns that would not be used: ${doubts.join('; ')}. Map each, as in --column theirs=disabled, or drop it with --ignore theirs. Nothing was imported.`,
      );
    return header;
  }
}

function readMapping(pair: string, columns: Layout['columns']): [key: string, column: string] {
  const [, theirs = '', ours = ''] = /^(.+)=(.+)$/.exec(pair) ?? [];
  const names = Object.keys(columns);
  const column =
    names.find((name) => columnKey(name) === columnKey(ours)) ??
    names.find((name) => columns[name]?.includes(columnKey(ours)));
  if (!column) throw new SetupError(`--column must be theirs=ours, where ours is one of ${names.join(', ')}`);
  return [columnKey(theirs), column];
}

/** A mapped column is read as that alone. */
function withMappings(columns: Layout['columns'], mapped: Map<string, string>): Layout['columns'] {
  return Object.fromEntries(
    Object.entries(columns).map(([column, spellings]) => [
      column,
      [
        ...[...mapped.keys()].filter((key) => mapped.get(key) === column),
        ...spellings.filter((key) => !mapped.has(key)),
      ],
    ]),
  );
}
