import type { Settings } from '../../core/settings.js';
import { API_KEY_AMR } from '../../core/tokens/claims.js';
import type { Claims } from '../../core/tokens/principal.js';
import { divideRoles, MFA } from '../../core/tokens/second-factor.js';
import { identityClaims } from '../../core/users/user-rules.js';
import type { KeyWithOwner } from './api-keys.repository.js';

/** Returns the claims of a key, and of a token made from it. `scopes` may be fewer than the key has. */
export function claimsOfKey(
  { id, roles, givenWithMfa, owner }: KeyWithOwner,
  scopes: string[],
  { requireMfaFor }: Settings,
): Claims & { roles: string[] } {
  const kept = roles.filter((role) => owner.roles.includes(role));
  return {
    ...owner.claims,
    ...identityClaims(owner),
    roles: divideRoles(kept, givenWithMfa ? [MFA] : [], requireMfaFor).carried,
    amr: [API_KEY_AMR],
    auth_time: undefined,
    client_id: id,
    scope: scopes.length > 0 ? scopes.join(' ') : undefined,
  };
}
