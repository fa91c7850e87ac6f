import * as oauth from 'oauth4webapi';
import { discover, type Metadata } from '../../core/keys/discover.js';
import { RemoteKeySet } from '../../core/keys/remote-key-set.js';
import type { Claims } from '../../core/tokens/principal.js';
import { invalidField } from '../../platform/errors/auth-error.js';
import { describe } from '../../platform/errors/describe.js';
import { fetchJson } from '../../platform/http/fetch-json.js';
import { type Clock, HOUR } from '../../platform/runtime/clock.js';
import { logger } from '../../platform/runtime/logger.js';
import { quote } from '../../platform/text/text.js';
import { clientAuthentications } from './client-authentication.js';
import { type Quirks, singleUseOf, verifyIdToken } from './id-token.js';
import {
  type AccountChoice,
  type Flow,
  members,
  type NativeToken,
  type Provider,
  type ProviderProfile,
  refusedByProvider,
  textFrom,
  timeFrom,
} from './provider.js';
import type { OidcProviderOptions } from './social-settings.js';

interface OidcConfiguration extends Omit<OidcProviderOptions, 'name'> {
  /** Skips discovery, for a provider of which only the keys are needed. */
  jwksUri?: string;
  quirks?: Quirks;
}

interface Server {
  metadata: oauth.AuthorizationServer;
  keys: RemoteKeySet;
}

const REQUEST_OPTIONS = {
  [oauth.customFetch]: boundedFetch,
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- `discover` has decided which endpoints may be plain http
  [oauth.allowInsecureRequests]: true,
};

export class OidcProvider implements Provider {
  readonly clientId: string;
  readonly usesPkce: boolean;
  private readonly usesNonce: boolean;
  private server?: Promise<Server>;
  private discoveredAt = -Infinity;

  constructor(
    private readonly configuration: OidcConfiguration,
    private readonly clock: Clock,
  ) {
    this.clientId = configuration.clientId;
    this.usesPkce = configuration.checks?.includes('pkce') ?? true;
    this.usesNonce = configuration.checks?.includes('nonce') ?? true;
  }

  async authorizationUrl({ nonce, maxAge }: Flow, { prompt, loginHint }: AccountChoice): Promise<URL> {
    const url = new URL((await this.discovered()).metadata.authorization_endpoint ?? '');
    url.searchParams.set('scope', this.configuration.scope ?? 'openid email profile');
    if (this.usesNonce) url.searchParams.set('nonce', nonce);
    if (maxAge !== undefined) url.searchParams.set('max_age', String(maxAge));
    if (prompt) url.searchParams.set('prompt', prompt);
    if (loginHint) url.searchParams.set('login_hint', loginHint);
    return url;
  }

  async profileFromCallback(parameters: URLSearchParams, flow: Flow): Promise<ProviderProfile> {
    try {
      const { id_token: idToken, access_token: accessToken } = await this.redeemCode(parameters, flow);
      const nonce = this.usesNonce ? flow.nonce : undefined;
      const claims = await this.verifyIdToken(textFrom(idToken, 'ID token'), nonce, [this.clientId]);
      if (typeof claims.iat !== 'number')
        throw refusedByProvider('the ID token: it has no time of issue ("iat")');
      return this.toProfile(await this.withUserInfo(claims, accessToken));
    } catch (error) {
      const isRefusal = [
        oauth.OperationProcessingError,
        oauth.WWWAuthenticateChallengeError,
        oauth.UnsupportedOperationError,
      ].some((type) => error instanceof type);
      throw isRefusal ? refusedByProvider((error as Error).message) : error;
    }
  }

  async profileFromToken({ idToken, nonce }: NativeToken): Promise<ProviderProfile> {
    if (idToken === undefined)
      throw invalidField(
        'idToken',
        "is required: this provider's access tokens do not show whom they were issued to",
      );
    const claims = await this.verifyNativeToken(idToken, nonce);
    if (nonce === undefined && typeof claims.nonce === 'string' && claims.nonce !== '')
      throw refusedByProvider('the ID token: it has a nonce, and the request has none');
    return { ...this.toNativeProfile(claims), singleUse: singleUseOf(idToken, claims) };
  }

  /** For an ID token that came straight from the provider's token endpoint. */
  async profileFromIdToken(idToken: string, nonce: string | undefined): Promise<ProviderProfile> {
    return this.toNativeProfile(await this.verifyNativeToken(idToken, nonce));
  }

  private verifyNativeToken(idToken: string, nonce: string | undefined): Promise<Claims> {
    const { nativeClientIds = [] } = this.configuration;
    return this.verifyIdToken(idToken, nonce, [this.clientId, ...nativeClientIds]);
  }

  /** A sign-in is no younger than the token that tells of it. */
  private toNativeProfile(claims: Claims): ProviderProfile {
    return this.toProfile({ auth_time: claims.iat, ...claims });
  }

  /** Returns the token endpoint's answer as it is. The library would refuse it over members that we do not use. */
  private async redeemCode(parameters: URLSearchParams, flow: Flow): Promise<Record<string, unknown>> {
    const { metadata } = await this.discovered();
    const { clientSecret, tokenEndpointAuthMethod, quirks } = this.configuration;
    const client = { client_id: this.clientId };
    const issuer = (quirks?.hasTenants ? parameters.get('iss') : null) ?? metadata.issuer;
    const callback = oauth.validateAuthResponse({ ...metadata, issuer }, client, parameters, flow.state);
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- the library marks it so to make it stand out
    const verifier = this.usesPkce ? flow.codeVerifier : oauth.nopkce;

    let response = new Response();
    let answer: Record<string, unknown> = {};
    for (const authentication of clientAuthentications(
      clientSecret,
      tokenEndpointAuthMethod,
      metadata.token_endpoint_auth_methods_supported,
    )) {
      response = await oauth.authorizationCodeGrantRequest(
        metadata,
        client,
        authentication,
        callback,
        flow.redirectUri,
        verifier,
        REQUEST_OPTIONS,
      );
      answer = members(await response.json());
      if (response.status !== 401 && answer.error !== 'invalid_client') break;
    }
    if (!response.ok)
      throw refusedByProvider(`the token endpoint answered ${response.status} ${quote(answer.error)}`);
    return answer;
  }

  /** By the standard, the code flow's ID token need not hold the profile. */
  private async withUserInfo(claims: Claims, accessToken: unknown): Promise<Claims> {
    const { metadata } = await this.discovered();
    const isComplete = claims.email !== undefined && claims.email_verified !== undefined;
    const canAsk = metadata.userinfo_endpoint && typeof accessToken === 'string' && accessToken !== '';
    if (isComplete || !canAsk || this.configuration.quirks) return claims;

    const client = { client_id: this.clientId };
    const info = await oauth
      .userInfoRequest(metadata, client, accessToken, REQUEST_OPTIONS)
      .then((answer) => oauth.processUserInfoResponse(metadata, client, String(claims.sub), answer))
      .catch((error: unknown): Claims => {
        if (emailIn(claims) === undefined) throw error;
        logger.warn(
          `The userinfo of ${metadata.issuer} failed, so the address counts as unconfirmed: ${describe(error)}`,
        );
        return {};
      });
    return {
      ...claims,
      ...info,
      // `email_verified` counts only if it came together with the address.
      email_verified: info.email === undefined ? undefined : info.email_verified,
      iss: claims.iss,
      auth_time: claims.auth_time,
    };
  }

  private async verifyIdToken(token: string, nonce: string | undefined, clients: string[]): Promise<Claims> {
    const { metadata, keys } = await this.discovered();
    const { algorithms, clientSecret, quirks } = this.configuration;
    return verifyIdToken(token, {
      issuer: metadata.issuer,
      keys,
      algorithms,
      clientSecret,
      clients,
      quirks,
      nonce,
      now: this.clock.now(),
    });
  }

  private toProfile(claims: Claims): ProviderProfile {
    const { issuer, quirks } = this.configuration;
    return {
      issuer: claims.iss === quirks?.otherIssuerSpelling ? issuer : String(claims.iss),
      subject: String(claims.sub),
      email: emailIn(claims),
      emailVerified:
        typeof claims.email === 'string' &&
        quirks?.vouchesFor?.(claims) !== false &&
        [true, 'true'].includes(claims.email_verified as string),
      name: claims.preferred_username ?? claims.name,
      details: {
        name: claims.name,
        picture: claims.picture,
        locale: typeof claims.locale === 'string' ? claims.locale.replaceAll('_', '-') : undefined,
      },
      authenticatedAt: timeFrom(claims.auth_time),
    };
  }

  private discovered(): Promise<Server> {
    if (!this.server || this.clock.now() - this.discoveredAt > HOUR) {
      this.discoveredAt = this.clock.now();
      this.server = this.discover().catch((error: unknown) => {
        this.server = undefined;
        throw error;
      });
    }
    return this.server;
  }

  private async discover(): Promise<Server> {
    const { issuer, discoveryUrl, allowHttp, quirks, jwksUri } = this.configuration;
    const metadata: Metadata = jwksUri
      ? { issuer, jwks_uri: jwksUri }
      : await discover({ authority: issuer, discoveryUrl, allowHttp });
    const bare = (url: string): string => url.replace(/\/$/, '');
    if (
      typeof metadata.issuer !== 'string' ||
      (!quirks?.hasTenants && bare(metadata.issuer) !== bare(issuer))
    ) {
      throw new Error(`its metadata names the issuer ${quote(metadata.issuer)}`);
    }
    return {
      metadata: metadata as unknown as oauth.AuthorizationServer,
      keys: new RemoteKeySet({ jwksUri: metadata.jwks_uri }, this.clock),
    };
  }
}

/** Azure AD B2C has a list in place of `email`. */
function emailIn({ email, emails }: Claims): unknown {
  return email ?? (Array.isArray(emails) ? (emails[0] as unknown) : undefined);
}

async function boundedFetch(
  url: string,
  { method, headers, body }: { method: string; headers: Record<string, string>; body?: URLSearchParams },
): Promise<Response> {
  const answer = await fetchJson(url, { method, headers, body });
  if (answer.status >= 500 || answer.status === 429 || answer.json === undefined)
    throw new Error(`${url} answered ${answer.status}`);
  return Response.json(answer.json, { status: answer.status });
}
