import { type FirebaseParameters, formatFirebase } from '../../../core/passwords/scrypt-formats.js';
import { invalidField } from '../../../platform/errors/auth-error.js';
import { SetupError } from '../../../platform/errors/setup-error.js';
import { isOwnLogin } from '../additions.js';
import type { Cells } from '../cells.js';
import { linksAmong, type Source } from './source.js';

const CSV_PROVIDERS = [
  'google',
  'facebook',
  'twitter',
  'github',
  'apple',
  'microsoft',
  'gamecenter',
  'playgames',
  'linkedin',
  'yahoo',
];
const columnsOf = (providers: string[]): string[] => providers.flatMap((name) => [`${name}Id`, '', '', '']);
const CSV_COLUMNS = [
  ...['localId', 'email', 'emailVerified', 'passwordHash', 'salt', 'displayName', 'photoUrl'],
  ...columnsOf(CSV_PROVIDERS.slice(0, 4)),
  ...['createdAt', 'lastSignedInAt', 'phoneNumber', 'disabled', 'customAttributes'],
  ...columnsOf(CSV_PROVIDERS.slice(4)),
];
const MILLISECONDS = /^\d{13}$/;

/** Reads what the console shows under "Password hash parameters". */
export function parseFirebaseParameters(text: string): FirebaseParameters {
  const member = (name: string): string =>
    new RegExp(`\\b${name}"?\\s*:\\s*"?([\\w+/=-]*)`).exec(text)?.[1] ?? '';
  const [rounds, memCost] = [Number(member('rounds')), Number(member('mem_cost'))];
  const [signerKey, saltSeparator] = [member('base64_signer_key'), member('base64_salt_separator')];
  if (member('algorithm') !== 'SCRYPT' || !signerKey || !saltSeparator || !rounds || !memCost)
    throw new SetupError(
      '--firebase-hash-config needs the whole hash_config of the console: algorithm SCRYPT, base64_signer_key, base64_salt_separator, rounds and mem_cost',
    );
  return {
    signerKey: Buffer.from(signerKey, 'base64'),
    saltSeparator: Buffer.from(saltSeparator, 'base64'),
    rounds,
    memCost,
  };
}

function hashOf(row: Cells, parameters: FirebaseParameters | undefined): string | undefined {
  const [key, salt] = [row.text('passwordHash'), row.text('salt')];
  if (key === undefined) return undefined;
  if (!parameters)
    throw new SetupError(
      "Firebase's hashes need the project's parameters. Save the console's \"Password hash parameters\" to a file, and give it with --firebase-hash-config",
    );
  if (salt === undefined) throw invalidField('salt', 'is empty');
  return formatFirebase(Buffer.from(key, 'base64'), Buffer.from(salt, 'base64'), parameters);
}

export const firebase: Source = {
  name: 'Firebase',
  recognises: (sample) => sample.has('localid'),
  columns: {
    id: ['localid'],
    customAttributes: ['customattributes'],
    providerUserInfo: ['provideruserinfo'],
    mfaInfo: ['mfainfo'],
    ...Object.fromEntries(CSV_PROVIDERS.map((name) => [`${name}Id`, [`${name}id`]])),
  },
  note: 'Only the JSON of a recent Firebase CLI shows who has a second factor, and none carries over.',
  guessHeader: (row) =>
    row.length >= 26 &&
    /^(true|false)$/i.test(row[2] ?? '') &&
    row.slice(23).some((cell) => MILLISECONDS.test(cell))
      ? {
          names: CSV_COLUMNS,
          isRagged: true,
          // Older versions write the custom claims' JSON with no quotes around it.
          mend: (line) =>
            line.replace(
              /(?<=,(?:true|false)?,)\{"[^"].*\}(?=,|$)/,
              (json) => `"${json.replaceAll('"', '""')}"`,
            ),
        }
      : undefined,
  convert(row, context) {
    // With no header, only this shows that the cells are in their places.
    if (row.has('twitterId') && !MILLISECONDS.test(row.text('createdAt') ?? ''))
      throw invalidField('the row', 'has its cells out of place; export it as JSON');
    const { roles, role, ...claims } = row.record('customAttributes');
    const links = [
      ...linksAmong(row.children('providerUserInfo'), 'providerId', 'rawId', context.optional),
      ...CSV_PROVIDERS.map((provider) => ({ provider, subject: row.text(`${provider}Id`) ?? '' })),
    ];
    const hasLink = links.some(({ provider, subject }) => subject !== '' && !isOwnLogin(provider));
    if ((row.text('email') ?? row.text('username')) === undefined && !hasLink)
      throw invalidField('email', 'is empty: anonymous and phone users cannot sign in here');
    return {
      passwordHash: context.optional(() => hashOf(row, context.firebase)),
      roles: roles ?? role,
      superuser: claims.admin === true,
      claims,
      links,
      twoFactorEnabled: row.hasItems('mfaInfo'),
    };
  },
};
