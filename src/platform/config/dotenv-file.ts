import { readFileSync } from 'node:fs';
import { parse } from 'dotenv';
import { describe, systemCode } from '../errors/describe.js';
import { SetupError } from '../errors/setup-error.js';
import { decodeTextFile } from '../text/text.js';

// What a shell, Compose or cmd would expand. A bare `$word` inside a value is far more often part of a password.
const REFERENCES = [
  /\$\{[^}]+\}/,
  /\$\([^)]+\)/,
  /\$env:\w/i,
  /^(\$[a-z_]\w*|%[a-z_]\w*%)$/i,
  /(?<![a-zA-Z\d])\$[A-Z]{3,}\b/,
  /[$%][A-Z][A-Z\d]+_[A-Z]{2}[A-Z\d_]*(?![a-z])\b/,
];

// What shells write before a name, as in `declare -x NAME=` and `$env:NAME=`.
const SHELL_WORD = String.raw`(?:export|[Ss]etx?|SETX?|setenv|echo|ENV|readonly|(?:declare|typeset)(?: -\w+)?)\s+|(?:[Ee]nv|ENV):`;

/** A `.env` file as dotenv reads it, with checks for what dotenv would skip or misread in silence. */
export class DotenvFile {
  readonly values: Record<string, string | undefined>;
  private readonly text: string;
  /** The file without its zero bytes, in which an ASCII name shows whether it was written as UTF-8 or as UTF-16. */
  private readonly ascii: string;

  constructor(path: string) {
    try {
      const bytes = readIfPresent(path);
      this.text = decodeTextFile(bytes).replace(/\r\n?/g, '\n');
      this.ascii = bytes.toString('latin1').replaceAll('\0', '');
    } catch (error) {
      throw new SetupError(`${path} ${describe(error)}`);
    }
    this.values = parse(this.text);
  }

  /** Says why the variable would not get the value that its author meant. It never quotes the value. */
  problemWith(variable: string): string | undefined {
    if (!this.ascii.includes(variable)) return undefined;
    const assignments = [
      ...this.text.matchAll(
        new RegExp(`^[^\\S\\n]*(?:export\\s+)?${variable}[^\\S\\n]*(?:=|:\\s)(.*)`, 'gm'),
      ),
    ];
    return (
      this.whySkipped(variable, assignments.length) ??
      whyMisread(assignments.at(-1)?.[1] ?? '', this.values[variable] ?? '')
    );
  }

  private whySkipped(variable: string, assignments: number): string | undefined {
    const mentionsIn = (text: string): number =>
      text.split(new RegExp(`(?<![A-Z_])${variable}(?![A-Z_])`)).length;
    if (mentionsIn(this.ascii) > mentionsIn(this.text))
      return 'is in another encoding than the start of the file, as after appending with >> on Windows; write the whole file as UTF-8';
    if (isJoined(variable, this.text))
      return 'is joined to the end of another line; give it a line of its own';
    if (Object.values(this.values).some((value) => new RegExp(`\\n\\s*${variable}\\s*=`).test(value ?? '')))
      return "lies inside another variable's quotes; close those first";
    // The pattern skips a comment, a longer name, and the bare name by which Docker passes a variable on.
    const naming = new RegExp(
      `^[^\\w#;/\\n]*(?:${SHELL_WORD})?[^\\w#;/\\n]*${variable}(?![\\w.-])[^\\S\\n]*[^\\s#]`,
      'gm',
    );
    if ((this.text.match(naming)?.length ?? 0) > assignments)
      return `is on a line that cannot be read; write ${variable}=value, with no quotes around the line and nothing before it`;
    return undefined;
  }
}

/** A host may keep a `.env` that it never gives us, so this minds no encoding: the name and its values are ASCII. */
export function nodeEnvIn(path: string): string | undefined {
  return parse(
    readIfPresent(path)
      .toString('latin1')
      .replace(/[^\t\n\r -~]/g, ''),
  ).NODE_ENV;
}

/** Whether the assignment was appended to a last line that had no line break. */
function isJoined(variable: string, text: string): boolean {
  const patterns = [
    // After a word, in a value or a comment.
    String.raw`[=#].*[a-z\d]${variable}=`,
    // After a quoted value.
    String.raw`=(["']).*\1${variable}=`,
    // After an empty value, a key or a URL. Blanks, `?` and `;` mark a command or a connection string, and `_` a longer name.
    String.raw`^\w+=[\w+/=.:@-]*(?<![_-])${variable}=[^;\n]*$`,
  ];
  return patterns.some((pattern) => new RegExp(pattern, 'm').test(text));
}

/** `written` is the rest of the line after the equals sign, and `value` what dotenv made of it. */
function whyMisread(written: string, value: string): string | undefined {
  const quote = /^\s*(["'`])/.exec(written)?.[1];
  if (quote && value !== '' && written.trimStart().startsWith(value))
    return 'has a quote mark that is never closed, or text after the closing one';
  if (!quote && /^[^#]*(?<!\s)#|^\s*#\S/.test(written))
    return 'has a # that would cut it short; put the value in quotes';
  if (quote !== "'" && REFERENCES.some((pattern) => pattern.test(value)))
    return 'refers to a variable or a command, which is not expanded; write the value itself, or put it in single quotes to keep it literal';
  return undefined;
}

function readIfPresent(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    // A folder named .env is a Python environment, not ours.
    if (['ENOENT', 'EISDIR'].includes(systemCode(error) ?? '')) return Buffer.alloc(0);
    throw error;
  }
}
