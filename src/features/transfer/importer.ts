import { Injectable } from '@nestjs/common';
import { type Actor, AuditService } from '../../core/audit/audit.service.js';
import type { FirebaseParameters } from '../../core/passwords/scrypt-formats.js';
import type { Pbkdf2Parameters } from '../../core/passwords/stored-hash.js';
import { Settings } from '../../core/settings.js';
import { isSufficientAlone, SignInMethodRegistry } from '../../core/sign-in/sign-in-method.registry.js';
import { Connection } from '../../platform/database/connection.js';
import type { Transaction } from '../../platform/database/database.js';
import { violatedConstraint } from '../../platform/database/database-errors.js';
import { Vault } from '../../platform/database/vault.js';
import { SetupError } from '../../platform/errors/setup-error.js';
import { Clock } from '../../platform/runtime/clock.js';
import { shown } from '../../platform/text/text.js';
import { AccountReader } from './account-reader.js';
import type { Context } from './accounts.js';
import { CLAIMS, IDENTITIES } from './additions.js';
import { AdditionsRepository } from './additions.repository.js';
import type { Finding, ImportReport, RowFinding } from './findings.js';
import { RoleAssignments } from './role-assignments.js';
import { Staging, type Tally } from './staging.repository.js';
import type { TextFile } from './text-file.js';
import { USER_COLUMNS } from './user-columns.js';
import { type ColumnChoices, UsersFile } from './users-file.js';

interface ImportOptions extends ColumnChoices {
  dryRun?: boolean;
  skipInvalid?: boolean;
  withoutTwoFactor?: boolean;
  roles?: TextFile;
  identities?: TextFile;
  claims?: TextFile;
  firebase?: FirebaseParameters;
  pbkdf2?: Pbkdf2Parameters;
}

/** Adds a file's accounts in one transaction. It never changes one that exists. */
@Injectable()
export class Importer {
  constructor(
    private readonly connection: Connection,
    private readonly vault: Vault,
    private readonly signInMethods: SignInMethodRegistry,
    private readonly audit: AuditService,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  async run(file: TextFile, options: ImportOptions, actor: Actor): Promise<ImportReport> {
    const transfers = await this.signInMethods.transfers();
    const columns = transfers.reduce((all, { imports }) => ({ ...all, ...imports }), USER_COLUMNS);
    const users = await UsersFile.open(file, columns, options);
    const roles = options.roles && (await RoleAssignments.read(options.roles));
    const context: Context = {
      transfers,
      settings: this.settings,
      vault: this.vault,
      now: this.clock.date(),
      pbkdf2: options.pbkdf2,
      firebase: options.firebase,
      roles,
      source: users.source,
      hasIdentitiesFile: options.identities !== undefined,
      skipInvalid: options.skipInvalid === true,
      withoutTwoFactor: options.withoutTwoFactor === true,
      mapped: users.mappedColumns,
      notes: new Set(),
    };
    const database = await this.connection.poolWithoutTimeout();
    return database
      .transaction((transaction) => this.importIn(transaction, users, context, options, actor))
      .catch((error: unknown) => {
        throw violatedConstraint(error)
          ? new SetupError(
              'Someone took a name from the file while the import ran. Nothing was imported; run it again.',
            )
          : error;
      });
  }

  private async importIn(
    transaction: Transaction,
    users: UsersFile,
    context: Context,
    options: ImportOptions,
    actor: Actor,
  ): Promise<ImportReport> {
    await transaction.lock('import');
    const [staging, additions] = [
      new Staging(transaction, context.transfers, context.skipInvalid),
      new AdditionsRepository(transaction),
    ];
    const reader = new AccountReader(users, additions, context);
    await staging.create();
    if (options.identities) await reader.addFile(options.identities, IDENTITIES);
    if (options.claims) await reader.addFile(options.claims, CLAIMS);
    await staging.load(reader.batches());

    const { refused: clashing, alreadyPresent } = await staging.sift();
    const tally = await staging.tally(await this.signInMethods.transfers(isSufficientAlone));
    const inFile = (findings: RowFinding[]): Finding[] =>
      findings
        .sort((a, b) => a.line - b.line)
        .map((finding) => ({
          file: users.file.path,
          ...finding,
          username: finding.username && shown(finding.username),
        }));
    const refused = inFile(reader.refused.concat(clashing)).concat(
      reader.refusedBeside,
      await additions.leftOver(),
      (await context.roles?.leftOver()) ?? [],
    );

    const isAcceptable = refused.length === 0 || options.skipInvalid === true;
    if (isAcceptable) this.assertSomeoneCanSignIn(users, tally);
    const [committed, imported] = [isAcceptable && !options.dryRun, tally.total];
    if (committed && tally.total > 0) {
      await staging.insert(context.now);
      await this.audit.record(transaction, 'users_imported', null, actor, {
        imported,
        refused: refused.length,
      });
    }

    const { withoutPassword, disabled, unconfirmed } = tally;
    return {
      ...{ committed, imported, alreadyPresent, withoutPassword, disabled, unconfirmed, refused },
      source: users.source.name,
      columns: Object.fromEntries(users.readAs),
      warnings: inFile(tally.warnings.concat(reader.skipped)),
      notes: [...notesOn(users, options, tally, alreadyPresent), ...context.notes],
    };
  }

  /** A file in which nobody can sign in has most likely lost its passwords. */
  private assertSomeoneCanSignIn({ file, source, ignoresPasswords }: UsersFile, tally: Tally): void {
    const mayReset =
      this.settings.mailIsOn && tally.withAddress > 0 && source.passwordsElsewhere === undefined;
    const canSignIn = tally.withoutPassword < tally.total || tally.withOtherMethod > 0 || mayReset;
    if (tally.total === 0 || canSignIn || ignoresPasswords || source.passwordsElsewhere === false) return;
    throw file.problem(
      `would let nobody sign in: it has no password and no provider link. ${source.passwordsElsewhere ?? 'Name the column of hashes, as in --column theirs=password'}, or say --ignore password if that is meant. Nothing was imported.`,
    );
  }
}

function notesOn(
  users: UsersFile,
  options: ImportOptions,
  { lacksAdmin }: Tally,
  alreadyPresent: number,
): string[] {
  const unused = [...users.readAs].flatMap(([name, column]) => (column === null ? name : []));
  return [
    [users.file, options.roles, options.identities, options.claims].some((file) => file?.isGuessed) &&
      'Not UTF-8, so read as Windows-1252. If the file is in another code page, name that with --encoding.',
    unused.length > 0 && `Columns not used: ${unused.join(', ')}.`,
    users.otherRecords > 0 && `Records that are not users were passed over: ${users.otherRecords}.`,
    users.source.note,
    alreadyPresent > 0 && 'Users who were already present keep the roles and all else that they have here.',
    lacksAdmin &&
      'Roles keep their letter case, and only "admin" opens /admin. Give it with "latchkey users set-roles".',
  ].filter((note) => typeof note === 'string');
}
