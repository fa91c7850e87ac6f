import { raiseCutoffs } from '../../core/revocations/cutoff.repository.js';
import type { Transfer } from '../../core/sign-in/transfer.js';
import { ADMIN_ROLE } from '../../core/users/fields.js';
import type { Transaction } from '../../platform/database/database.js';
import { sqlState } from '../../platform/database/database-errors.js';
import { SetupError } from '../../platform/errors/setup-error.js';
import type { AccountRow } from './account-reader.js';
import { copyInto } from './copy.repository.js';
import { CredentialTable, failure } from './credential-table.repository.js';
import type { RowFinding } from './findings.js';

const STAGED_COLUMNS =
  'id, username, username_key, email, email_key, email_verified, email_source, external_login, password_hash, roles, claims, profile, disabled, created_at';

const CREATE = `
  CREATE TEMPORARY TABLE staged (
    line integer, id text COLLATE "C", username text, username_key text COLLATE "C", email text, email_key text COLLATE "C",
    email_verified boolean, email_source text, external_login text, password_hash text, roles text[], claims jsonb, profile jsonb, disabled boolean, created_at timestamptz,
    credentials jsonb, warnings text[], spare_name_key text
  ) ON COMMIT DROP`;

function repeats(column: string, what: string): string {
  return failure(
    `USING (SELECT ${column}, min(line) AS first FROM staged GROUP BY 1 HAVING count(*) > 1) twin
    WHERE s.${column} = twin.${column} AND s.line > twin.first`,
    `'has the same ${what} as line ' || twin.first`,
  );
}

// Some systems keep one account for each provider, all with the same address and no username. The address goes to the
// one that needs it to log in, and the others are named by their ids.
const NAME_BY_ID = `UPDATE staged s SET username = s.id, username_key = spare_name_key, email_key = NULL, warnings = warnings ||
  ('shares its email with ' || holder || ', so its id becomes its username, and it gets no password reset by mail')`;
const DOUBLED_ADDRESSES = [
  `${NAME_BY_ID} FROM (
    SELECT line, 'line ' || first_value(line) OVER sharers AS holder, row_number() OVER sharers AS rank FROM staged
    WHERE email_key IN (SELECT email_key FROM staged GROUP BY 1 HAVING count(*) > 1)
    WINDOW sharers AS (PARTITION BY email_key ORDER BY
      username_key = email_key AND spare_name_key IS NULL DESC, password_hash IS NULL AND credentials IS NOT NULL,
      username_key = email_key DESC, password_hash IS NULL, disabled, email_verified DESC, line)
  ) shared WHERE shared.line = s.line AND shared.rank > 1 AND spare_name_key IS NOT NULL`,
  // An existing account that signs in the same way is more likely this same one under another id, which is refused.
  `${NAME_BY_ID} FROM (SELECT id, email_key AS key, password_hash IS NOT NULL AS has_password, 'the account ' || id AS holder FROM latchkey.users) u
   WHERE u.key = s.email_key AND u.id <> s.id AND spare_name_key IS NOT NULL
     AND CASE WHEN u.has_password THEN s.password_hash IS NULL AND credentials IS NOT NULL ELSE s.password_hash IS NOT NULL END`,
];

// Each is the rest of a DELETE that removes the rows that it refuses. The order matters.
const BEFORE_MATCHING = [
  failure(
    'USING latchkey.users u WHERE u.id = s.id AND (u.username_key = s.username_key OR u.email_key = s.email_key OR u.email = s.email) IS NOT TRUE',
    `'has the id of the account "' || u.username || '", whose name and email differ'`,
  ),
];

const AFTER_MATCHING = [
  repeats('username_key', 'username'),
  failure(
    'USING latchkey.users u WHERE u.username_key = s.username_key',
    `'the username is taken by the account ' || u.id`,
  ),
  failure(
    'USING latchkey.users u WHERE u.email_key = s.username_key',
    `'the username is the email of the account ' || u.id`,
  ),
  // At login a username wins over an email, so this user would hide the other one.
  failure(
    `USING staged other WHERE s.username_key LIKE '%@%' AND s.username_key IS DISTINCT FROM s.email_key AND other.email_key = s.username_key`,
    `'the username is the email of another user, on line ' || other.line || '; give this one another name'`,
  ),
];

// A shared address goes on record for all, but opens one account: an existing one, else the one named by it, else a confirmed one.
const YIELD_EMAIL = `UPDATE staged s SET email_key = NULL, warnings = warnings ||
  ('shares its email with ' || holder || ', and so signs in by name alone and gets no password reset by mail')`;

const SHARED_EMAILS = [
  `${YIELD_EMAIL} FROM (SELECT email_key AS key, 'the account ' || id AS holder FROM latchkey.users) u WHERE u.key = s.email_key`,
  `${YIELD_EMAIL} FROM (SELECT username_key AS key, 'the account ' || id AS holder FROM latchkey.users) u WHERE u.key = s.email_key`,
  `${YIELD_EMAIL} FROM (
     SELECT line, 'line ' || first_value(line) OVER sharers AS holder, row_number() OVER sharers AS rank FROM staged
     WHERE email_key IN (SELECT email_key FROM staged GROUP BY 1 HAVING count(*) > 1)
     WINDOW sharers AS (PARTITION BY email_key ORDER BY username_key = email_key DESC, email_verified DESC, line)
   ) shared WHERE shared.line = s.line AND shared.rank > 1`,
];

interface Sifted {
  refused: RowFinding[];
  alreadyPresent: number;
}

export type Tally = Record<
  'total' | 'withoutPassword' | 'disabled' | 'unconfirmed' | 'withAddress' | 'withOtherMethod',
  number
> & { lacksAdmin: boolean };

/** The file's rows in a temporary table, where PostgreSQL finds their clashes and the process needs no memory for it. */
export class Staging {
  private readonly tables: (CredentialTable | undefined)[];

  constructor(
    private readonly transaction: Transaction,
    transfers: Transfer[],
    private readonly skipInvalid: boolean,
  ) {
    this.tables = transfers.map(
      ({ table }) => table && new CredentialTable(transaction.repository(table.entity).metadata, table.clash),
    );
  }

  async create(): Promise<void> {
    await this.transaction
      .rows(`SET LOCAL work_mem = '64MB'; SET LOCAL jit = off; SET LOCAL statement_timeout = 0; ${CREATE}`)
      .catch((error: unknown) => {
        if (sqlState(error) !== '42501') throw error;
        throw new SetupError(
          'An import needs temporary tables. Have the owner run: GRANT TEMPORARY ON DATABASE name TO this_user',
        );
      });
  }

  async load(batches: AsyncIterable<AsyncIterable<AccountRow>>): Promise<void> {
    for await (const accounts of batches)
      await copyInto(
        this.transaction,
        `staged (line, ${STAGED_COLUMNS}, credentials, warnings, spare_name_key)`,
        accounts,
        (row) => cellsOf(row, this.tables),
      );
    await this.transaction.rows('ANALYZE staged (id, username_key, email_key, credentials)');
  }

  /** Takes out what is refused or there already, so that what stays can be inserted. */
  async sift(): Promise<Sifted> {
    const repeated = await this.refuse([repeats('id', 'id')]);
    for (const statement of DOUBLED_ADDRESSES) await this.transaction.rows(statement);
    const early = await this.refuse(BEFORE_MATCHING);
    const [present] = await this.transaction.rows<{ count: number }>(
      'WITH gone AS (DELETE FROM staged s USING latchkey.users u WHERE u.id = s.id RETURNING 1) SELECT count(*)::int FROM gone',
    );
    const late = await this.refuse(AFTER_MATCHING);
    if (this.skipInvalid)
      for (const statement of this.tables.flatMap((table) => table?.dropTaken() ?? []))
        await this.transaction.rows(statement);
    const taken = this.skipInvalid
      ? []
      : await this.refuse(this.tables.flatMap((table) => table?.refuseTaken() ?? []));
    for (const statement of SHARED_EMAILS) await this.transaction.rows(statement);
    return { refused: repeated.concat(early, late, taken), alreadyPresent: present?.count ?? 0 };
  }

  async tally(firstFactors: Transfer[]): Promise<Tally & { warnings: RowFinding[] }> {
    const [counts] = (await this.transaction.rows<Tally>(
      `SELECT count(*)::int AS total, count(*) FILTER (WHERE password_hash IS NULL)::int AS "withoutPassword",
         count(*) FILTER (WHERE disabled)::int AS disabled, count(*) FILTER (WHERE NOT email_verified)::int AS unconfirmed,
         count(email_key)::int AS "withAddress", count(*) FILTER (WHERE credentials ?| $1)::int AS "withOtherMethod",
         coalesce(bool_or(roles && '{Admin,ADMIN,Administrator,ROLE_ADMIN}') AND NOT bool_or('${ADMIN_ROLE}' = ANY (roles)), false) AS "lacksAdmin"
       FROM staged`,
      [
        firstFactors.flatMap(({ table }) =>
          table ? this.transaction.repository(table.entity).metadata.tableName : [],
        ),
      ],
    )) as [Tally];
    const warnings = await this.transaction.rows<RowFinding>(
      'SELECT line, username, unnest(warnings) AS message FROM staged WHERE warnings IS NOT NULL ORDER BY line',
    );
    return { ...counts, warnings };
  }

  async insert(now: Date): Promise<void> {
    await this.transaction.rows(
      `INSERT INTO latchkey.users (${STAGED_COLUMNS}) SELECT ${STAGED_COLUMNS} FROM staged`,
    );
    for (const table of this.tables) if (table) await this.transaction.rows(table.insertion());
    // The old system's tokens are dead for those who arrive disabled, and work again for those who were deleted here.
    await raiseCutoffs(
      this.transaction,
      now,
      'SELECT id, false FROM staged s LEFT JOIN latchkey.cutoffs ON user_id = s.id WHERE disabled OR is_barred',
    );
  }

  private async refuse(clauses: string[]): Promise<RowFinding[]> {
    let refused: RowFinding[] = [];
    for (const clause of clauses)
      refused = refused.concat(await this.transaction.rows<RowFinding>(`DELETE FROM staged s ${clause}`));
    return refused;
  }
}

function cellsOf(
  [line, { user, credentials, warnings, spareNameKey }]: AccountRow,
  tables: (CredentialTable | undefined)[],
): (string | null)[] {
  const held = tables.flatMap((table, index) =>
    table && credentials[index]?.length
      ? [[table.name, credentials[index].map((row) => table.toJson(row))] as const]
      : [],
  );
  return [
    String(line),
    user.id,
    user.username,
    user.usernameKey,
    user.email,
    user.emailKey,
    String(user.emailVerified),
    user.emailSource,
    user.externalLogin,
    user.passwordHash,
    arrayLiteral(user.roles),
    JSON.stringify(user.claims),
    JSON.stringify(user.profile),
    String(user.disabled),
    user.createdAt.toISOString(),
    held.length > 0 ? JSON.stringify(Object.fromEntries(held)) : null,
    warnings.length > 0 ? arrayLiteral(warnings) : null,
    spareNameKey ?? null,
  ];
}

function arrayLiteral(items: string[]): string {
  return `{${items.map((item) => `"${item.replace(/["\\]/g, '\\$&')}"`).join(',')}}`;
}
