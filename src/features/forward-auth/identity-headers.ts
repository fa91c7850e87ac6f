import { impersonatorOf } from '../../core/tokens/claims.js';
import type { Principal } from '../../core/tokens/principal.js';

/** The headers that a proxy copies to the app. All are always sent and never empty, so that they overwrite any that the client sent. */
export function identityHeaders({
  id,
  username,
  roles,
  issuer,
  claims,
}: Principal): [name: string, value: string][] {
  // Many apps behind a proxy know their users by name alone, and anyone can register under another's address.
  const name = claims.self_named === true ? id : username;
  return [
    ['X-Auth-User-Id', encode(id)],
    ['X-Auth-Username', encode(name) || '%20'],
    ['X-Auth-Roles', roles.map(encode).join(',') || ','],
    ['X-Auth-Issuer', encode(issuer) || '%20'],
    ['X-Auth-Actor', encode(impersonatorOf(claims)) || '%20'],
  ];
}

function encode(text: string | null | undefined): string {
  return encodeURIComponent((text ?? '').toWellFormed());
}
