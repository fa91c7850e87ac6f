import { randomUUID } from 'node:crypto';
import { invalidField } from '../../platform/errors/auth-error.js';
import type { Claims } from '../tokens/principal.js';
import { divideRoles } from '../tokens/second-factor.js';
import {
  claimsProblem,
  countingKey,
  emailProblem,
  idProblem,
  nameKey,
  nameProblem,
  normalizeName,
  profileProblem,
  rolesProblem,
  spellingsOf,
} from './fields.js';
import { lookalikeProblem } from './lookalikes.js';
import type { UserEntity } from './user.entity.js';
import type { OwnUser, User, WithProfile } from './user.js';
import type { UserSettings } from './user-settings.js';

// This is what is left of a 4096-byte cookie after its name, the header, an RSA-4096 signature, the fixed claims and
// base64.
const PAYLOAD_BUDGET = 2200;

export type UserValues = Partial<
  Omit<UserEntity, 'usernameKey' | 'emailKey' | 'securityStamp' | 'methodsStamp'>
>;

/** A user as an admin sees them. */
export interface UserDetails extends User {
  claims: Record<string, unknown>;
  disabled: boolean;
  hasPassword: boolean;
}

export function toUser({
  id,
  username,
  email,
  emailVerified,
  roles,
  createdAt,
  profile,
}: WithProfile<User>): WithProfile<User> {
  return {
    id,
    username,
    email,
    emailVerified,
    roles: [...roles],
    createdAt,
    profile: structuredClone(profile),
  };
}

export function toOwnUser(user: WithProfile<User>, amr: unknown, { requireMfaFor }: UserSettings): OwnUser {
  const { withheld } = divideRoles(user.roles, amr, requireMfaFor);
  return { ...toUser(user), ...(withheld.length > 0 && { withheldRoles: withheld }) };
}

export function toUserDetails(user: UserEntity): WithProfile<UserDetails> {
  return {
    ...toUser(user),
    claims: structuredClone(user.claims),
    disabled: user.disabled,
    hasPassword: user.passwordHash !== null,
  };
}

/** Whether whoever uses the account is taken to own its address. If not, they may be a squatter. */
export function ownsAddress({ email, emailVerified, emailSource }: Identity): boolean {
  return emailVerified || (email !== null && emailSource === 'assigned');
}

export type Identity = Pick<
  UserEntity,
  'id' | 'username' | 'email' | 'emailVerified' | 'emailSource' | 'externalLogin'
>;

/** The claims that say who a token's user is. No custom claim can replace them. */
export function identityClaims(user: Identity): Claims {
  const isMerelyClaimed = isNamedByAddress(user) && !ownsAddress(user) && user.externalLogin === null;
  return {
    sub: user.id,
    preferred_username: user.username,
    email_verified: user.emailVerified,
    // The name is an address that the user entered and has not confirmed.
    self_named: isMerelyClaimed || undefined,
  };
}

export function isNamedByAddress({ username, email }: Identity): boolean {
  return email !== null && username.includes('@') && countingKey(username) === countingKey(email);
}

/**
 * Returns the time until which `CREDENTIALS_MAX_AGE` lets the user in without a password, or undefined if the other
 * system never knew them.
 */
export function vouchedUntil(
  { externalLogin, credentialsCheckedAt }: Pick<UserEntity, 'externalLogin' | 'credentialsCheckedAt'>,
  { credentialsMaxAge = Infinity }: UserSettings,
): number | undefined {
  if (credentialsMaxAge === Infinity) return Infinity;
  if (credentialsCheckedAt) return credentialsCheckedAt.getTime() + credentialsMaxAge;
  return externalLogin === null ? undefined : -Infinity;
}

/** Whether the user has to log in with their password before any other sign-in or a refresh works. */
export function needsCredentialsCheck(user: UserEntity, settings: UserSettings, now: number): boolean {
  // Open registration admits people whom the other system does not know.
  const until = vouchedUntil(user, settings) ?? (settings.registration === 'open' ? Infinity : -Infinity);
  return now >= until;
}

/** Completes the two names from whichever was given: a username with an `@` is the account's email. */
export function pairNames({ username, email }: { username?: string; email?: string | null }): {
  username: string;
  email: string | null;
} {
  const name = username ?? email;
  if (!name) throw invalidField('username', 'or email is required');
  if (!name.includes('@')) return { username: name, email: email ?? null };
  if (email ? countingKey(email) !== countingKey(name) : emailProblem(normalizeName(name))) {
    throw invalidField('username', "may contain @ only if it is the account's email");
  }
  return { username: name, email: email && nameKey(email) === nameKey(name) ? email : name };
}

export function newUser(
  values: UserValues & { username: string; createdAt: Date },
  settings: UserSettings,
): UserEntity {
  const blank: UserEntity = {
    id: values.id ?? randomUUID(),
    username: '',
    usernameKey: null,
    email: null,
    emailKey: null,
    emailVerified: false,
    emailSource: 'assigned',
    passwordHash: null,
    externalLogin: null,
    credentialsCheckedAt: null,
    roles: [],
    claims: {},
    profile: {},
    disabled: false,
    securityStamp: 0,
    methodsStamp: 0,
    movedBlindly: false,
    lockedDown: false,
    createdAt: values.createdAt,
  };
  check('id', idProblem(blank.id));
  return withValues(blank, values, settings);
}

/** Another spelling of the user's own address is no change of address. */
function keyFor(name: string, { emailKey }: UserEntity): string {
  const key = nameKey(name);
  return emailKey !== null && spellingsOf(key).includes(emailKey) ? emailKey : key;
}

/** Every way of making or changing a user passes through here, so the rules hold for hosts, hooks and imports too. */
export function withValues(user: UserEntity, values: UserValues, settings: UserSettings): UserEntity {
  const next = { ...user };
  for (const name of Object.keys(values) as (keyof UserValues)[])
    if (values[name] !== undefined) (next as Record<string, unknown>)[name] = values[name];

  if (next.id !== user.id) check('id', idProblem(next.id));
  if (next.username !== user.username || next.username === '') {
    next.username = normalizeName(next.username);
    check('username', next.username === '' ? 'is required' : nameProblem(next.username));
    next.usernameKey = keyFor(next.username, user);
  }
  if (next.email !== user.email) {
    next.email = next.email === null ? null : normalizeName(next.email);
    if (next.email !== null) check('email', emailProblem(next.email));
    next.emailKey = next.email === null ? null : keyFor(next.email, user);
  }
  if (next.email === null) next.emailVerified = false;
  check('roles', rolesProblem(next.roles));
  check('claims', claimsProblem(next.claims));
  if (values.profile) check('profile', profileProblem(next.profile));
  next.roles = [...new Set(next.roles)];

  const growing = (['claims', 'roles', 'username'] as const).find((name) => values[name] !== undefined);
  const inToken = [settings.jwtIssuer, settings.jwtAudience, next.id, next.username, next.roles, next.claims];
  if (growing && Buffer.byteLength(JSON.stringify(inToken)) > PAYLOAD_BUDGET) {
    throw invalidField(growing, 'would make the access token too large for a 4 KB cookie');
  }
  return next;
}

/** Refuses the names that a change brings in, if they could pass for others. */
export function assertNoLookalikes(user: UserEntity, before?: UserEntity): void {
  for (const field of ['email', 'username'] as const) {
    const name = user[field];
    if (name !== null && name !== before?.username && name !== before?.email)
      check(field, lookalikeProblem(name));
  }
}

function check(field: string, problem: string | undefined): void {
  if (problem) throw invalidField(field, problem);
}
