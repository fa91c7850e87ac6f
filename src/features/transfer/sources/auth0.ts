import { nameKey } from '../../../core/users/fields.js';
import type { Cells } from '../cells.js';
import { linksAmong, rolesIn, type Source } from './source.js';

const USER_ID =
  /^'?(auth0|google-oauth2|github|facebook|apple|windowslive|waad|twitter|linkedin|email|sms|samlp|oidc|oauth2)\|/;

/** Returns the id as it appears in the `sub` of Auth0's tokens. */
export function auth0IdOf(row: Cells): string {
  const id = row.text('altId') ?? row.text('id') ?? '';
  return id.startsWith('auth0|') ? id : `auth0|${id}`;
}

export const auth0Hashes: Source = {
  name: "Auth0's password hashes",
  recognises: (sample) =>
    sample.has('passwordhash', 'connection') && sample.hasAny('tenant', 'tmpisunique', 'altid'),
  columns: { altId: ['altid'] },
  drops: ['passwordsetdate', 'passwordhistory', 'identifiers'],
  note: 'This file knows nothing of blocked users, roles or second factors. For those, import the bulk export, with this file as --identities.',
  convert: (row) => ({ id: auth0IdOf(row) }),
};

function passwordLoginsOf(row: Cells): Cells[] {
  return row.children('logins').filter((login) => login.loose('provider') === 'auth0');
}

export const auth0: Source = {
  name: "Auth0's bulk export",
  recognises: (sample) => sample.matches('userid', USER_ID) || sample.matches('id', USER_ID),
  columns: {
    identities: [],
    logins: ['identities'],
    appMetadata: ['appmetadata'],
    // A CSV export has a column for each member that was asked for.
    roles: ['roles', 'role', 'appmetadataroles', 'appmetadatarole', 'appmetadataauthorizationroles'],
    multifactor: ['multifactor'],
  },
  drops: ['usermetadata', 'multifactorlastmodified'],
  note: "The bulk export has no passwords. Give the hashes from Auth0's support with --identities, or users need a reset by mail.",
  passwordsElsewhere: false,
  fromCell: (cell) => cell.replace(/^'/, ''),
  // A linked account keeps its hash under the id that it had before.
  otherIds: (row) => passwordLoginsOf(row).map((login) => `auth0|${login.text('user_id') ?? ''}`),
  convert(row, { warnings, optional }) {
    const addresses = passwordLoginsOf(row).map((login) => login.record('profileData').email);
    if (
      addresses.some(
        (email) => typeof email === 'string' && nameKey(email) !== nameKey(row.text('email') ?? ''),
      )
    )
      warnings.push("had a linked login under another address, and now logs in with this row's");
    const [, provider = '', subject = ''] = /^([^|]*)\|(.*)/.exec(row.text('id') ?? '') ?? [];
    const linked = linksAmong(row.children('logins'), 'provider', 'user_id', optional);
    return {
      links: linked.length > 0 ? linked : [{ provider, subject }],
      ...(!row.has('roles') && { roles: rolesIn(row.record('appMetadata')) }),
      ...(row.hasItems('multifactor') && { twoFactorEnabled: true }),
    };
  },
};
