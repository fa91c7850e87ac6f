import { AuthError } from '../../platform/errors/auth-error.js';
import { SECOND } from '../../platform/runtime/clock.js';
import { isRecord, isTextList, quote } from '../../platform/text/text.js';
import type { VerificationKey } from '../keys/verification-key.js';
import { invalidToken } from './jwt.js';
import type { Claims, Principal } from './principal.js';

const SOAP = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims';
const NAME_CLAIMS = ['preferred_username', 'unique_name', `${SOAP}/name`, 'name'];
// These do not include "name" or "preferred_username", because users choose those at most providers.
const ID_CLAIMS = ['sub', 'nameid', `${SOAP}/nameidentifier`, 'unique_name', `${SOAP}/name`];
export const ROLE_CLAIMS = ['roles', 'role', 'http://schemas.microsoft.com/ws/2008/06/identity/claims/role'];

export const API_KEY_AMR = 'apikey';
export const IMPERSONATION_AMR = 'impersonation';

const LATEST_TIME = 8.64e15;

/** The times are in milliseconds, and already allow for the clock skew. */
export interface Validity {
  notBefore: number;
  expiresAt: number;
}

/** A name may have dots of its own, as Auth0's URLs and Keycloak's client ids do, so the longest that exists wins. */
export function claimAt(claims: unknown, path: string): unknown {
  if (!isRecord(claims)) return undefined;
  if (Object.hasOwn(claims, path)) return claims[path];
  for (let dot = path.lastIndexOf('.'); dot > 0; dot = path.lastIndexOf('.', dot - 1))
    if (Object.hasOwn(claims, path.slice(0, dot)))
      return claimAt(claims[path.slice(0, dot)], path.slice(dot + 1));
  return undefined;
}

/** Entra's tenants share a key set, in which each key names the issuer that it may sign for. */
export function maySign({ onlyFor }: VerificationKey, { iss, tid }: Claims): boolean {
  if (onlyFor === undefined) return true;
  const issuer = typeof iss === 'string' ? iss : '';
  const tenant = /\/([0-9a-f-]{36})\//.exec(issuer)?.[1];
  if (tenant !== undefined && (tid ?? tenant) !== tenant) return false;
  const asVersion2 = issuer.replace(
    /^https:\/\/sts\.windows\.net(\/[^/]+\/)$/,
    'https://login.microsoftonline.com$1v2.0',
  );
  return [issuer, asVersion2].includes(onlyFor.replace(/\{tenantid\}/i, tenant ?? '{}'));
}

function hasAudience(payload: Claims, expected: string[] | null, claim = 'aud'): boolean {
  const aud = claimAt(payload, claim);
  if (expected === null) return aud === undefined;
  return typeof aud === 'string'
    ? expected.includes(aud)
    : isTextList(aud) && aud.some((one) => expected.includes(one));
}

export function checkAudience(payload: Claims, expected: string[] | null, claim = 'aud'): void {
  if (!hasAudience(payload, expected, claim))
    throw invalidToken(
      `its audience is ${quote(claimAt(payload, claim))}, but ${expected ? quote(expected) : 'none'} is expected`,
    );
}

export function validityOf(payload: Claims, clockSkew: number): Validity {
  const expiry = timeOf(payload.exp, 'exp');
  if (expiry === undefined) throw invalidToken('it has no expiry ("exp")');
  return { notBefore: (timeOf(payload.nbf, 'nbf') ?? -Infinity) - clockSkew, expiresAt: expiry + clockSkew };
}

/** The earliest time at which the token may have been issued. .NET apps often leave `iat` out, or write a date into it. */
export function earliestIssueOf({ iat, nbf, exp }: Claims, clockSkew: number): number {
  const seconds = [iat, nbf]
    .filter((time) => time !== null)
    .map(Number)
    .find((time) => time <= Number(exp));
  return (seconds ?? -Infinity) * SECOND - clockSkew;
}

export function checkValidity({ notBefore, expiresAt }: Validity, now: number): void {
  if (now >= expiresAt)
    throw new AuthError('token_expired', {
      reason: `it expired ${Math.floor((now - expiresAt) / SECOND)} s ago`,
    });
  if (now < notBefore)
    throw invalidToken(
      `it is not valid for another ${Math.ceil((notBefore - now) / SECOND)} s ("nbf"); see CLOCK_SKEW`,
    );
}

export function subjectOf(payload: Claims, isOwn: boolean, claim?: string): string {
  const subject = claim ? claimAt(payload, claim) : firstOf(payload, isOwn ? ['sub'] : ID_CLAIMS);
  if (typeof subject === 'string' && subject !== '' && subject.isWellFormed() && !subject.includes('\0'))
    return subject;
  if (!isOwn && Number.isSafeInteger(subject)) return String(subject);
  throw invalidToken(`it has no usable subject (${quote(claim ?? 'sub')})`);
}

export function usernameOf(payload: Claims, claim?: string): string | null {
  const name = claim
    ? claimAt(payload, claim)
    : payload[NAME_CLAIMS.find((one) => typeof payload[one] === 'string') ?? 'name'];
  return typeof name === 'string' ? name : null;
}

/** A Latchkey token's custom claims may be named `role`, so the first claim present is the only one read. */
export function rolesOf(payload: Claims, claim?: string): string[] {
  const roles = claim ? claimAt(payload, claim) : firstOf(payload, ROLE_CLAIMS);
  return (Array.isArray(roles) ? roles : [roles]).filter((role) => typeof role === 'string');
}

function firstOf(payload: Claims, names: string[]): unknown {
  for (const name of names) if (payload[name] !== undefined) return payload[name];
  return undefined;
}

/** Reads the epoch from the digits before the first dot of `jti`. A token without them has epoch 0. */
export function epochOf({ jti }: Claims): number {
  if (typeof jti !== 'string') return 0;
  return Number(/^(\d{1,9})\./.exec(jti)?.[1] ?? 0);
}

/** Recognises a token made from an API key by its `amr`, which no custom claim can replace. */
export function apiKeyOf({ amr, sid, scope }: Claims): Principal['apiKey'] {
  if (!Array.isArray(amr) || !amr.includes(API_KEY_AMR)) return undefined;
  return { id: String(sid), scopes: typeof scope === 'string' ? scope.split(' ').filter(Boolean) : [] };
}

/** Returns who acts as the token's user. The `amr` decides whether anyone does, because a custom claim may be named `act`. */
export function impersonatorOf({ amr, act }: Claims): string | undefined {
  return Array.isArray(amr) && amr.includes(IMPERSONATION_AMR) ? String(claimAt(act, 'sub')) : undefined;
}

function timeOf(value: unknown, name: string): number | undefined {
  if (value === undefined) return undefined;
  const time =
    (typeof value === 'number' || (typeof value === 'string' && /^\d+$/.test(value)) ? Number(value) : NaN) *
    SECOND;
  if (!(Math.abs(time) <= LATEST_TIME)) throw invalidToken(`its "${name}" is not a time in seconds`);
  return time;
}
