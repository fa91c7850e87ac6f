import { invalidField } from '../../platform/errors/auth-error.js';
import { quote, shown } from '../../platform/text/text.js';
import type { Cells } from './cells.js';
import { DEADLINES, DISABLED_FLAGS, ENABLED_FLAGS, WITHDRAWALS } from './user-columns.js';

const STATUSES: [RegExp, disables: boolean][] = [
  [/^(active|activated|enabled|approved|verified|confirmed|normal|ok)$/i, false],
  [
    /^(inactive|disabled|deactivated|banned|blocked|suspended|locked|deleted|removed|archived|rejected|closed|ldap_blocked)$/i,
    true,
  ],
];

/** Whether any column disables the user. All are read, so that a bad value is never hidden by another. */
export function isDisabled(row: Cells, now: Date, warnings: string[]): boolean {
  const isAhead = (column: string): boolean | undefined => row.date(column, (end) => end > now.getTime());
  // A column named "state" may hold California, so an unknown value there is no error.
  let verdict =
    isDisabledByStatus(row) ||
    STATUSES.some(([words, disables]) => disables && words.test(row.loose('state') ?? ''));
  for (const column of row.among(DEADLINES))
    if (isAhead(column)) {
      verdict = true;
      warnings.push('was locked out, and stays disabled until "latchkey users enable"');
    }
  for (const column of row.among(DISABLED_FLAGS))
    if (row.happened(column) && !(column.startsWith('banned') && isAhead('banExpires') === false))
      verdict = true;
  for (const column of row.among(ENABLED_FLAGS)) if (row.happened(column) === false) verdict = true;
  return verdict;
}

/** Whether the row of a link, role or claim is marked as removed. */
export function isWithdrawn(row: Cells): boolean {
  return (
    Object.keys({ ...DISABLED_FLAGS, ...WITHDRAWALS }).some((column) => row.happened(column)) ||
    Object.keys(ENABLED_FLAGS).some((column) => row.happened(column) === false)
  );
}

function isDisabledByStatus(row: Cells): boolean {
  const status = row.text('status');
  if (status === undefined) return false;
  const verdict = STATUSES.find(([words]) => words.test(status))?.[1];
  if (verdict !== undefined) return verdict;
  throw invalidField(
    'status',
    `is ${quote(shown(status))}, which may or may not let the user in; write active or disabled, or use --column status=active or --ignore status`,
  );
}
