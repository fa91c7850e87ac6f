import { readFileSync } from 'node:fs';
import { describe, systemCode } from '../errors/describe.js';
import { SetupError } from '../errors/setup-error.js';
import { decodeTextFile } from '../text/text.js';
import { DotenvFile, nodeEnvIn } from './dotenv-file.js';
import { type Section, variableName } from './sections.js';

export type Environment = Record<string, string | undefined>;

const PREFIX = 'LATCHKEY_';
const UNSET = 'unset';

/** Where each setting was last read from. Options are plain values by the time that they are checked. */
const origins = new Map<string, { variable: string; value: string }>();

/** Returns the variable that gave a setting this value, if one did. */
export function variableBehind(name: string, value: unknown): string | undefined {
  const origin = origins.get(name);
  return origin && origin.value === value ? origin.variable : undefined;
}

/** What an error adds about a variable without our prefix, which may be meant for another program. */
export function adviceOn(variable: string): string {
  return variable.startsWith(PREFIX)
    ? ''
    : `. If ${variable} is not meant for Latchkey, set ${PREFIX}${variable}, which wins, to a value or to "${UNSET}"`;
}

/**
 * `LATCHKEY_NAME` wins over `NAME`, the environment wins over `.env`, and an empty value counts as unset. The settings in
 * `needsPrefix` are read only as `LATCHKEY_NAME`.
 */
export function readVariables(
  sections: Section[],
  environment: Environment,
  file: string,
  needsPrefix: string[] = [],
): Record<string, string> {
  const variables = new Variables(environment, file);
  const options: Record<string, string> = {};
  for (const { parsers, secrets = [] } of sections)
    for (const name of Object.keys(parsers)) {
      const read = (variable: string): string | undefined =>
        secrets.includes(name) ? variables.readSecret(variable) : variables.read(variable);
      const bare = variableName(name);
      const prefixed = read(PREFIX + bare);
      const value = prefixed ?? (needsPrefix.includes(name) ? undefined : read(bare));
      if (!value || prefixed?.trim() === UNSET) continue;
      options[name] = value;
      origins.set(name, { variable: prefixed ? PREFIX + bare : bare, value });
    }
  // A line that cannot be read must not turn production into development.
  variables.read('NODE_ENV');
  if (variables.problems.length > 0) throw new SetupError(...variables.problems);
  return options;
}

export function isProduction(environment: Environment, file = '.env'): boolean {
  const name = environment.NODE_ENV?.trim() ? environment.NODE_ENV : nodeEnvIn(file);
  // ASP.NET writes it with a capital.
  return name?.trim().toLowerCase() === 'production';
}

class Variables {
  readonly problems: string[] = [];
  private readonly dotenv: DotenvFile;

  constructor(
    private readonly environment: Environment,
    private readonly file: string,
  ) {
    this.dotenv = new DotenvFile(file);
  }

  read(variable: string): string | undefined {
    const { environment, dotenv } = this;
    if (environment[variable]?.trim() && !isServiceLink(variable, environment[variable]))
      return environment[variable];
    const problem = dotenv.problemWith(variable);
    if (problem)
      this.problems.push(
        `${variable} in ${this.file} ${problem}${variable === 'NODE_ENV' ? '' : adviceOn(variable)}`,
      );
    return dotenv.values[variable]?.trim() ? dotenv.values[variable] : undefined;
  }

  readSecret(variable: string): string | undefined {
    const pathVariable = `${variable}_FILE`;
    const [isGiven, hasPath] = [variable, pathVariable].map((name) =>
      Boolean(this.environment[name]?.trim()),
    );
    const value = hasPath && !isGiven ? undefined : this.read(variable);
    const path = isGiven && !hasPath ? undefined : this.read(pathVariable);
    if (path === undefined) return value;
    try {
      const content = decodeTextFile(readFileSync(path)).replace(/[\r\n]+$/, '');
      if (content.trim() === '') this.problems.push(`${pathVariable} names an empty file`);
      else if ((value ?? content) !== content)
        this.problems.push(`${variable} and ${pathVariable} differ; set only one`);
      return content;
    } catch (error) {
      // The system's message is not shown, because it quotes the path, which may be the secret itself, set by mistake.
      this.problems.push(
        `${pathVariable} names a file that cannot be read: ${systemCode(error) ?? describe(error)}`,
      );
      return undefined;
    }
  }
}

/** Kubernetes gives every pod a variable such as `METRICS_PORT=tcp://10.0.0.1:9090` for each service in its namespace. */
function isServiceLink(variable: string, value: string): boolean {
  return variable.endsWith('_PORT') && /^(tcp|udp|sctp):\/\//.test(value);
}
