import { hasCode } from '../../platform/errors/auth-error.js';
import { Cells } from './cells.js';
import { csvRecords, wrongCellCount } from './csv-records.js';
import { isWithdrawn } from './disabled-flags.js';
import { jsonRecords, looksLikeJson } from './json-records.js';
import {
  columnKey,
  type Entry,
  type FileRecord,
  type Header,
  type Layout,
  readHeader,
  type Values,
} from './layouts.js';
import { FROM_SQL_TO_CSV, type TextFile } from './text-file.js';
import { DISABLED_FLAGS, ENABLED_FLAGS, WITHDRAWALS } from './user-columns.js';

const SQL_SCRIPT =
  /^(-- (PostgreSQL|MySQL|MariaDB) .*dump|(INSERT INTO|CREATE TABLE|COPY) [\w"`[][^,\n]*\()/m;
const MAX_SHAPES = 1000;

/** Goes by what the file holds, not by its name. */
export async function recordsOf(file: TextFile, layout: Layout): Promise<AsyncIterable<FileRecord>> {
  const head = await file.head();
  if (head.trim() === '') throw file.problem('is empty');
  if (looksLikeJson(head)) return jsonRecords(file);
  if (SQL_SCRIPT.test(head) && /^\s*(--|\/\*|[A-Z]+ )/.test(head))
    throw file.problem(`is SQL, as pg_dump or mysqldump writes it. ${FROM_SQL_TO_CSV}`);
  return csvRecords(file, layout);
}

/** Gives the function that picks a record's columns. `headerOf` is asked once for each set of names. */
export function picker(file: TextFile, headerOf: (names: string[]) => Header): (record: FileRecord) => Entry {
  const known = new Map<string, Header>();
  let last: { names: string[]; header: Header } | undefined;
  return ({ line, names, cells, isCsv, problem }) => {
    if (problem) return { line, values: {}, problem };
    if (last?.names !== names) {
      const shape = JSON.stringify(names);
      last = { names, header: known.get(shape) ?? headerOf(names) };
      if (known.size < MAX_SHAPES) known.set(shape, last.header);
    }
    const { places, repeated } = last.header;
    if (repeated !== undefined && isCsv) throw file.problem(`has the column ${repeated} twice`);
    const values: Values = {};
    for (const [column, place] of places) {
      if (place >= cells.length) return { line, values: {}, problem: wrongCellCount(cells, names) };
      values[column] = cells[place];
    }
    return { line, values, problem: repeated && `has ${repeated} twice, in different spellings` };
  };
}

/** Reads a side file, such as one of roles. A row that its table marks as removed is left out. */
export async function* entriesOf(file: TextFile, layout: Layout): AsyncGenerator<Entry> {
  const columns = { ...layout.columns, ...DISABLED_FLAGS, ...ENABLED_FLAGS, ...WITHDRAWALS };
  let hasMarks = false;
  const pick = picker(file, (names) => {
    const problem = layout.problemOf?.(names.map(columnKey));
    if (problem) throw file.problem(problem);
    const header = readHeader(names, columns);
    hasMarks ||= header.places.some(([column]) => !(column in layout.columns));
    return header;
  });
  const judge = (entry: Entry): Entry | undefined => {
    try {
      return hasMarks && isWithdrawn(new Cells(entry.values)) ? undefined : entry;
    } catch (error) {
      if (!hasCode(error, 'validation_failed')) throw error;
      return { ...entry, problem: `has a column whose ${error.message}` };
    }
  };
  for await (const record of await recordsOf(file, layout)) {
    const entry = judge(pick(record));
    if (entry) yield entry;
  }
}
