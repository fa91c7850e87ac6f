import type { OptionalPart } from '../../core/sign-in/transfer.js';
import { PROFILE_RULES } from '../../core/users/default-profile.js';
import { profileProblem } from '../../core/users/fields.js';
import type { Profile } from '../../core/users/user.js';
import { invalidField } from '../../platform/errors/auth-error.js';
import { isRecord } from '../../platform/text/text.js';
import type { Cells } from './cells.js';

interface Reading {
  mapped: Set<string>;
  optional: OptionalPart;
  warnings: string[];
}

/**
 * Reads the `profile` object, and the default profile's own columns over it. What does not fit is left out with a warning,
 * since it is no reason to keep a user from their account. But a column that was mapped by hand is stored or refused.
 */
export function profileOf(cells: Cells, { mapped, optional, warnings }: Reading): Profile {
  const lose = (columns: string[], what: string, problem: string): void => {
    const column = columns.find((name) => mapped.has(name));
    if (column === undefined) warnings.push(`loses ${what}, which ${problem}`);
    else
      optional(() => {
        throw invalidField(column, problem);
      });
  };
  const read = (column: string): string | undefined =>
    mapped.has(column) ? optional(() => cells.text(column)) : cells.loose(column);

  const whole = cells.object('profile') ?? {};
  const wholeProblem = isRecord(whole) ? profileProblem(whole) : 'must be a JSON object';
  if (wholeProblem) lose(['profile'], 'the profile', wholeProblem);
  const { name, picture, locale, ...profile } = wholeProblem ? {} : (whole as Profile);

  const fromParts = [read('firstName'), read('lastName')].join(' ').trim() || undefined;
  const prefersParts = !mapped.has('name') && (mapped.has('firstName') || mapped.has('lastName'));
  const members: [keyof typeof PROFILE_RULES, unknown, string[]][] = [
    [
      'name',
      (prefersParts ? fromParts : undefined) ?? read('name') ?? fromParts ?? name,
      ['firstName', 'lastName'],
    ],
    ['picture', read('picture') ?? picture, []],
    ['locale', read('locale') ?? locale, []],
  ];
  for (const [member, given, otherColumns] of members) {
    if (given === undefined || given === null || given === '') continue;
    const value = member === 'locale' && typeof given === 'string' ? given.replaceAll('_', '-') : given;
    const problem = typeof value === 'string' ? PROFILE_RULES[member](value) : 'must be text';
    if (problem) lose([member, ...otherColumns, 'profile'], `the profile's ${member}`, problem);
    else profile[member] = value;
  }
  return profile;
}
