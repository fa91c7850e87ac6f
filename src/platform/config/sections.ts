import { SetupError } from '../errors/setup-error.js';
import type { Parser } from './parsers.js';
import { holdsReference } from './references.js';

export type Parsers = Record<string, Parser<unknown>>;
export type ValuesOf<Own extends Parsers> = { [Name in keyof Own]: ReturnType<Own[Name]> };

/** Notes a problem with a setting. Only the first for each is shown. */
export type Report = (name: string, problem: string) => void;

type Options = Record<string, unknown>;

/** The settings that one part of the program owns. */
export interface Section<Resolved = unknown> {
  /** The injection token under which these settings are provided. */
  token: abstract new () => Resolved;
  /** One for each setting, with its default. Durations come out as milliseconds. */
  parsers: Parsers;
  /** Those that may hold a secret, and so can be read from `NAME_FILE`. */
  secrets?: string[];
  /** Options that hold a host's code, and so have no variable. */
  extensions?: string[];
  /** Adds what follows from the values. It sees what earlier sections have added. */
  derive?(settings: Resolved, given: Options, report: Report): Partial<Resolved>;
  check?(settings: Resolved, report: Report, given: Options): void;
}

/** The base of a class that is only a type and an injection token. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- the type is all that it gives
export function tokenFor<Resolved>(): abstract new () => Resolved {
  return Object as unknown as abstract new () => Resolved;
}

export function variableName(name: string): string {
  return name.replace(/[A-Z]/g, '_$&').toUpperCase();
}

/** Returns what `read` gives, or reports why it threw. */
export function attempt<T>(name: string, report: Report, read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    report(name, (error as Error).message);
    return undefined;
  }
}

/** Validates the options and fills in every default, or throws all their problems at once. */
export function resolveSections(
  sections: Section[],
  options: Options,
  describe: (name: string, problem: string) => string,
): object {
  const known = sections.flatMap(({ parsers, extensions = [] }) => [...Object.keys(parsers), ...extensions]);
  const problems = Object.keys(options)
    .filter((name) => !known.includes(name))
    .map((name) => `${name} is not an option`);
  const faulty = new Set<string>();
  const report: Report = (name, problem) => {
    if (!faulty.has(name)) problems.push(describe(name, problem));
    faulty.add(name);
  };

  // The previous secret is exempt, so that a database that was set up with such a text can be moved to a real one.
  for (const name of sections.flatMap(({ secrets = [] }) => secrets))
    if (name !== 'authSecretPrevious' && holdsReference(options[name]))
      report(name, 'holds a reference such as ${NAME}, which nothing has replaced; give the secret itself');

  const settings = { ...options };
  for (const [name, parse] of sections.flatMap(({ parsers }) => Object.entries(parsers))) {
    const given = options[name] === '' ? undefined : (options[name] ?? undefined);
    // A bad value gives way to the default, so that the checks below can add their problems too.
    settings[name] = attempt(name, report, () => parse(given)) ?? parse(undefined);
  }
  for (const section of sections) Object.assign(settings, section.derive?.(settings, options, report));
  for (const section of sections) section.check?.(settings, report, options);
  if (problems.length > 0) throw new SetupError(...problems);
  return settings;
}
