import { setFlagsFromString } from 'node:v8';
import { CLI_ACTOR } from '../core/audit/audit.service.js';
import { parsePbkdf2Parameters } from '../core/passwords/stored-hash.js';
import { Exporter } from '../features/transfer/exporter.js';
import type { Finding, ImportReport } from '../features/transfer/findings.js';
import { Importer } from '../features/transfer/importer.js';
import { parseFirebaseParameters } from '../features/transfer/sources/firebase.js';
import { TextFile } from '../features/transfer/text-file.js';
import { TransferModule } from '../features/transfer/transfer.module.js';
import type { ColumnChoices } from '../features/transfer/users-file.js';
import { withServices } from './context.js';
import { counted, output } from './output.js';

const BAR_WIDTH = 30;

interface ImportFlags extends ColumnChoices {
  dryRun?: boolean;
  skipInvalid?: boolean;
  withoutTwoFactor?: boolean;
  roles?: string;
  identities?: string;
  claims?: string;
  firebaseHashConfig?: string;
  pbkdf2?: string;
  encoding?: string;
}

export async function exportUsers(path: string): Promise<void> {
  const exported = await withServices((app) => app.get(Exporter).run(path, CLI_ACTOR), [TransferModule]);
  await output.result({ exported, file: path }, [
    `Exported ${counted(exported, 'user')} to ${path}. It holds password hashes and authenticator keys: keep it secret.`,
  ]);
}

export async function importUsers(path: string, flags: ImportFlags): Promise<void> {
  // Without this flag, V8 sees the first rows survive a collection, assumes that all will, and holds 90 MB of dead ones.
  setFlagsFromString('--no-allocation-site-pretenuring');
  const pbkdf2 = flags.pbkdf2 === undefined ? undefined : parsePbkdf2Parameters(flags.pbkdf2);
  const file = await TextFile.open(path, flags.encoding);
  const [roles, identities, claims, hashConfig] = await Promise.all(
    [flags.roles, flags.identities, flags.claims, flags.firebaseHashConfig].map(async (other) =>
      other === undefined ? undefined : TextFile.open(other, flags.encoding),
    ),
  );
  const firebase = hashConfig && parseFirebaseParameters(await hashConfig.head());
  const options = { ...flags, roles, identities, claims, pbkdf2, firebase };
  const report = await withServices(
    (app) => withProgressBar(file, app.get(Importer).run(file, options, CLI_ACTOR)),
    [TransferModule],
  );

  const isStopped = report.refused.length > 0 && !flags.skipInvalid;
  if (isStopped) process.exitCode = 1;
  const findings = [
    ...report.warnings.map(describeFinding('warning')),
    ...report.refused.map(describeFinding('refused')),
  ];
  await output.result(report, [
    ...findings,
    ...howItWasRead(report),
    ...report.notes,
    ...summary(report, isStopped),
  ]);
}

function describeFinding(kind: string): (finding: Finding) => string {
  return ({ file, line, username, message }) =>
    `${file} line ${line}${username ? ` (${username})` : ''}: ${kind}: ${message}`;
}

function howItWasRead({ source, columns }: ImportReport): string[] {
  const used = Object.entries(columns).flatMap(([theirs, ours]) =>
    ours === null ? [] : theirs === ours ? ours : `${theirs} as ${ours}`,
  );
  return [`Source: ${source}.`, ...(used.length > 0 ? [`Columns read: ${used.join(', ')}.`] : [])];
}

function summary(
  {
    committed,
    imported,
    alreadyPresent,
    withoutPassword,
    disabled,
    unconfirmed,
    refused,
    warnings,
  }: ImportReport,
  isStopped: boolean,
): string[] {
  const users =
    counted(imported, 'user') + (withoutPassword > 0 ? ` (${withoutPassword} without a password)` : '');
  const counts = `${users}; ${alreadyPresent} already present, ${refused.length} refused, ${counted(warnings.length, 'warning')}.`;
  const states = `${disabled} disabled, ${unconfirmed} unconfirmed, ${withoutPassword} without a password.`;
  if (committed) return [states, `Imported ${counts}`];
  return [
    states,
    `Would import ${counts}`,
    isStopped
      ? 'Nothing was imported. Mend the refused rows, or add --skip-invalid to leave out what is wrong.'
      : 'This was a dry run: nothing was changed.',
  ];
}

async function withProgressBar<T>(file: TextFile, work: Promise<T>): Promise<T> {
  if (!process.stderr.isTTY) return work;
  const draw = (): void => {
    const share = file.bytesRead / file.size;
    const bar = '#'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '.');
    process.stderr.write(
      `\r[${bar}] ${share < 1 ? `${Math.floor(share * 100)}% read` : 'checking and storing'}\x1b[K`,
    );
  };
  draw();
  const timer = setInterval(draw, 100);
  try {
    return await work;
  } finally {
    clearInterval(timer);
    process.stderr.write('\r\x1b[K');
  }
}
