import { domainToASCII, domainToUnicode } from 'node:url';
import { isEmail } from '../../platform/http/class-validator.cjs';
import { plainTextProblem, ValidateText, ValidateWith } from '../../platform/http/validators.js';
import { isRecord } from '../../platform/text/text.js';
import { MAX_PASSWORD_LENGTH, passwordProblem } from '../passwords/password-policy.js';
import type { Claims } from '../tokens/principal.js';

export const MAX_NAME_LENGTH = 254;
export const ADMIN_ROLE = 'admin';
const MAX_ID_LENGTH = 128;
const MAX_ROLE_LENGTH = 256;
const MAX_CLAIM_DEPTH = 8;

const MAX_PROFILE_BYTES = 4096;

const RESERVED_CLAIMS = [
  'iss',
  'aud',
  'sub',
  'iat',
  'nbf',
  'exp',
  'jti',
  'sid',
  'preferred_username',
  'roles',
  'amr',
];

export function normalizeName(name: string): string {
  return name.trim().normalize();
}

/**
 * Returns the key under which a name is unique. Case is folded here, because `lower()` in SQL depends on the
 * database's locale. The round trip through upper case joins ß with ss.
 */
export function nameKey(name: string): string {
  if (name.includes('@')) return addressKey(name);
  const visible = name.replace(/\p{Default_Ignorable_Code_Point}/gu, '');
  return normalizeName(visible).toLowerCase().toUpperCase().toLowerCase().replaceAll('ς', 'σ').normalize();
}

/** Only the case is folded: fırm.example and firm.example, or straße.de and strasse.de, have different owners. */
export function addressKey(address: string): string {
  return normalizeName(address).replaceAll('Σ', 'σ').toLowerCase().normalize();
}

/** The keys under which an address may be stored: as given, then with its domain in Unicode and in punycode. */
export function spellingsOf(key: string): string[] {
  const [, local, domain = ''] = /^(.*@)([^@]*)$/s.exec(key) ?? [];
  const ascii = /xn--|[^ -~]/.test(domain) ? domainToASCII(domain) : '';
  const unicode = domainToUnicode(ascii);
  // Only an exact round trip counts. A domain that the standard merely maps to another is not the same domain.
  if (!local || !ascii || ![ascii, unicode].includes(domain)) return [key];
  return [...new Set([key, local + unicode, local + ascii])];
}

/** Returns one key for all spellings of a name, so that the throttle counts them together. */
export function countingKey(name: string): string {
  return spellingsOf(nameKey(name)).sort()[0] ?? '';
}

export function nameProblem(name: string): string | undefined {
  if (/[\u202A-\u202E\u2066-\u2069]/.test(name)) return 'must not contain controls of text direction';
  if (/^[\s\p{Default_Ignorable_Code_Point}]+$/u.test(name)) return 'must have a visible character';
  return plainTextProblem(name, MAX_NAME_LENGTH);
}

export function emailProblem(email: string): string | undefined {
  // Quoted local parts are refused, because mail libraries disagree about where such an address leads.
  const isAddress = (): boolean =>
    !/["\s]/.test(email) && isEmail(email, { require_tld: false, allow_underscores: true });
  return nameProblem(email) ?? (isAddress() ? undefined : 'must be an email address');
}

/** `#` marks another issuer's principal, which no user may pass for. */
export function idProblem(id: string): string | undefined {
  if (id === '' || id.includes('#')) return 'must not be empty or contain #';
  return plainTextProblem(id, MAX_ID_LENGTH);
}

export function rolesProblem(roles: unknown): string | undefined {
  if (!Array.isArray(roles) || !roles.every((role) => typeof role === 'string' && role !== ''))
    return 'must be a list of names';
  return (roles as string[]).map((role) => plainTextProblem(role, MAX_ROLE_LENGTH)).find(Boolean);
}

export function claimsProblem(claims: unknown): string | undefined {
  if (!isRecord(claims)) return 'must be an object';
  const reserved = RESERVED_CLAIMS.find((name) => Object.hasOwn(claims, name));
  return reserved ? `must not replace the standard claim ${reserved}` : jsonProblem(claims, MAX_CLAIM_DEPTH);
}

export function profileProblem(profile: unknown): string | undefined {
  if (!isRecord(profile)) return 'must be an object';
  return (
    jsonProblem(profile, MAX_CLAIM_DEPTH) ??
    (Buffer.byteLength(JSON.stringify(profile)) > MAX_PROFILE_BYTES
      ? 'must be at most 4 KiB as JSON'
      : undefined)
  );
}

function jsonProblem(value: unknown, depth: number): string | undefined {
  if (typeof value === 'string')
    return value.includes('\0') || !value.isWellFormed()
      ? 'must not contain NUL or lone surrogates'
      : undefined;
  if (typeof value === 'number')
    return Math.abs(value) <= Number.MAX_SAFE_INTEGER
      ? undefined
      : 'must not hold a number beyond 2^53; use text';
  if (typeof value !== 'object' || value === null)
    return typeof value === 'bigint' ? 'must hold JSON values only' : undefined;
  if (depth === 0) return `must not nest deeper than ${MAX_CLAIM_DEPTH} levels`;
  if (Object.hasOwn(value, '__proto__')) return 'must not have a member named __proto__';
  for (const part of Object.entries(value as Claims).flat()) {
    const problem = jsonProblem(part, depth - 1);
    if (problem) return problem;
  }
  return undefined;
}

export function IsName(): PropertyDecorator {
  return ValidateText(nameProblem, { maxLength: MAX_NAME_LENGTH }, normalizeName);
}

/** Stricter than `@IsEmail()`, and with the same rule as an import. */
export function IsEmailAddress(): PropertyDecorator {
  return ValidateText(emailProblem, { format: 'email', maxLength: MAX_NAME_LENGTH }, normalizeName);
}

export function IsPassword(): PropertyDecorator {
  return ValidateText(passwordProblem, { format: 'password', maxLength: MAX_PASSWORD_LENGTH });
}

export function IsRoleList(): PropertyDecorator {
  return ValidateWith(rolesProblem, { type: 'array', items: { type: 'string' } });
}

export function IsClaims(): PropertyDecorator {
  return ValidateWith(claimsProblem, { type: 'object', additionalProperties: true });
}
