import type { Profile } from '../../core/users/user.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { fetchJson } from '../../platform/http/fetch-json.js';
import { SECOND } from '../../platform/runtime/clock.js';
import { isRecord } from '../../platform/text/text.js';

/** Someone's account at a provider. The issuer is part of it, so that pointing a name elsewhere opens nothing. */
export interface ProviderAccount {
  provider: string;
  issuer: string;
  subject: string;
  email?: string;
  grant?: ProviderGrant;
}

/** Part of each stored link, so a sign-in and an import must spell them alike. */
export const ISSUERS = {
  google: 'https://accounts.google.com',
  github: 'https://github.com',
  facebook: 'https://www.facebook.com',
};

export function microsoftIssuer(tenant: string): string {
  return `https://login.microsoftonline.com/${tenant}/v2.0`;
}

/** What a provider says about the person who signed in. */
export interface ProviderProfile {
  issuer: string;
  subject: string;
  email?: unknown;
  /** Only where the provider's documentation says that it has checked. */
  emailVerified: boolean;
  /** A suggestion for the username. */
  name?: unknown;
  /** For a new user's profile, under OpenID Connect's names. */
  details: Profile;
  /** When the person last proved themselves there, in milliseconds, if the provider says. */
  authenticatedAt?: number;
  grant?: ProviderGrant;
  singleUse?: SingleUse;
}

/** Names an ID token that a native app has sent, so that it works once. */
export interface SingleUse {
  digest: Buffer;
  /** When the token would be refused anyway. */
  expiresAt: Date;
}

/** A token that the provider wants revoked when the link goes. */
export interface ProviderGrant {
  clientId: string;
  refreshToken: string;
}

export interface Flow {
  redirectUri: string;
  state: string;
  nonce: string;
  codeVerifier: string;
  /** Asks the provider for a sign-in of at most this many seconds ago. */
  maxAge?: number;
}

/** What lets a person choose another account at the provider, under OpenID Connect's names. */
export interface AccountChoice {
  prompt?: string;
  loginHint?: string;
}

export interface NativeToken {
  idToken?: string;
  accessToken?: string;
  nonce?: string;
  authorizationCode?: string;
  name?: string;
}

export interface Client {
  clientId: string;
  clientSecret: string;
}

/** A method throws an `AuthError` when the provider says no. Any other error means that it is down. */
export interface Provider {
  /** The page to send the browser to, with any parameters beyond the standard ones. */
  authorizationUrl(flow: Flow, choice: AccountChoice): Promise<URL>;
  readonly clientId: string;
  /** Default: true. */
  readonly usesPkce?: boolean;
  profileFromCallback(parameters: URLSearchParams, flow: Flow): Promise<ProviderProfile>;
  profileFromToken(token: NativeToken): Promise<ProviderProfile>;
  revoke?(grant: ProviderGrant): Promise<void>;
}

export function refusedByProvider(reason: string): AuthError {
  return new AuthError('social_failed', { reason });
}

/** Calls a provider's API, and tells its being down from its saying no. Errors leave the query out: it may hold a secret. */
export async function callApi(url: URL | string, init?: RequestInit): Promise<unknown> {
  const { origin, pathname } = new URL(url);
  const { status, json } = await fetchJson(url, init);
  if (status >= 500 || status === 429 || json === undefined)
    throw new Error(`${origin}${pathname} answered ${status}`);
  // GitHub reports a bad code with status 200.
  const error = isRecord(json) ? json.error : undefined;
  if (status === 200 && error === undefined) return json;
  const label = isRecord(error) ? error.type : error;
  throw refusedByProvider(
    `${origin}${pathname} answered ${status} ${typeof label === 'string' ? label.slice(0, 80) : ''}`,
  );
}

/** A claim in seconds, as milliseconds. */
export function timeFrom(seconds: unknown): number | undefined {
  const isTime =
    (typeof seconds === 'number' || typeof seconds === 'string') && /^\d+(\.\d+)?$/.test(String(seconds));
  return isTime ? Number(seconds) * SECOND : undefined;
}

export function members(value: unknown): Record<string, unknown> {
  return isRecord(value) ? value : {};
}

export function textFrom(value: unknown, what: string): string {
  if ((typeof value === 'string' && value !== '') || Number.isSafeInteger(value)) return String(value);
  throw refusedByProvider(`the provider sent no ${what}`);
}

export function codeGrant(
  { clientId, clientSecret }: Client,
  parameters: URLSearchParams,
  flow: Flow,
): URLSearchParams {
  return new URLSearchParams({
    client_id: clientId,
    client_secret: clientSecret,
    code: textFrom(parameters.get('code'), 'code'),
    redirect_uri: flow.redirectUri,
    code_verifier: flow.codeVerifier,
  });
}
