import { JwtService } from '@nestjs/jwt';
import { splitJwt } from '../../../core/tokens/jwt.js';
import { describe } from '../../../platform/errors/describe.js';
import { fetchJson } from '../../../platform/http/fetch-json.js';
import { type Clock, MINUTE, SECOND } from '../../../platform/runtime/clock.js';
import { logger } from '../../../platform/runtime/logger.js';
import { quote } from '../../../platform/text/text.js';
import { OidcProvider } from '../oidc.js';
import {
  callApi,
  type Flow,
  members,
  type NativeToken,
  type Provider,
  type ProviderGrant,
  type ProviderProfile,
  textFrom,
} from '../provider.js';
import { APPLE, type AppleClient } from './apple-settings.js';

const SECRET_LIFETIME = 10 * MINUTE;

/** The ID token is standard. The client secret, the name and the revocation are Apple's own. */
export class AppleProvider implements Provider {
  readonly clientId: string;
  private readonly idTokens: OidcProvider;

  constructor(
    private readonly client: AppleClient,
    private readonly jwt: JwtService,
    private readonly clock: Clock,
  ) {
    const { clientId, nativeClientIds } = client;
    this.clientId = clientId;
    this.idTokens = new OidcProvider(
      { clientId, nativeClientIds, clientSecret: '', issuer: APPLE, jwksUri: `${APPLE}/auth/keys` },
      clock,
    );
  }

  authorizationUrl({ nonce }: Flow): Promise<URL> {
    // Apple gives a name or an address only by a POST.
    const query = new URLSearchParams({ scope: 'name email', response_mode: 'form_post', nonce });
    return Promise.resolve(new URL(`${APPLE}/auth/authorize?${query.toString()}`));
  }

  async profileFromCallback(
    parameters: URLSearchParams,
    { nonce, redirectUri, codeVerifier }: Flow,
  ): Promise<ProviderProfile> {
    const code = textFrom(parameters.get('code'), 'code');
    const profile = await this.redeem(
      this.clientId,
      { code, redirect_uri: redirectUri, code_verifier: codeVerifier },
      nonce,
    );
    return named(profile, parameters.get('name'));
  }

  async profileFromToken(token: NativeToken): Promise<ProviderProfile> {
    const profile = named(await this.idTokens.profileFromToken(token), token.name);
    if (token.authorizationCode === undefined) return profile;
    const [clientId] = [splitJwt(token.idToken ?? '').payload?.aud].flat();
    try {
      const { subject, grant } = await this.redeem(String(clientId), { code: token.authorizationCode });
      if (subject !== profile.subject) throw new Error("it is another person's");
      return { ...profile, grant };
    } catch (error) {
      // A code works once, and a sign-in that is sent again with its second factor brings the same one.
      logger.warn(`Apple's authorizationCode gave no token to revoke later: ${describe(error)}`);
      return profile;
    }
  }

  async revoke({ clientId, refreshToken }: ProviderGrant): Promise<void> {
    const request = this.requestAs(clientId, { token: refreshToken, token_type_hint: 'refresh_token' });
    const { status, json } = await fetchJson(`${APPLE}/auth/revoke`, request);
    if (status !== 200) throw new Error(`Apple answered ${status} ${quote(members(json).error)}`);
  }

  private async redeem(
    clientId: string,
    fields: Record<string, string>,
    nonce?: string,
  ): Promise<ProviderProfile> {
    const request = this.requestAs(clientId, { grant_type: 'authorization_code', ...fields });
    const { id_token: idToken, refresh_token: refreshToken } = members(
      await callApi(`${APPLE}/auth/token`, request),
    );
    const profile = await this.idTokens.profileFromIdToken(textFrom(idToken, 'ID token'), nonce);
    return { ...profile, grant: typeof refreshToken === 'string' ? { clientId, refreshToken } : undefined };
  }

  private requestAs(clientId: string, fields: Record<string, string>): RequestInit {
    const { teamId, keyId, key } = this.client;
    const iat = Math.floor((this.clock.now() - MINUTE) / SECOND);
    const claims = { iss: teamId, sub: clientId, aud: APPLE, iat, exp: iat + SECRET_LIFETIME / SECOND };
    const secret = this.jwt.sign(claims, { privateKey: key, algorithm: 'ES256', keyid: keyId });
    return {
      method: 'POST',
      body: new URLSearchParams({ client_id: clientId, client_secret: secret, ...fields }),
    };
  }
}

/** Nobody has signed the name, so it is only a suggestion for a new account. */
function named(profile: ProviderProfile, name: string | null | undefined): ProviderProfile {
  return name ? { ...profile, name, details: { ...profile.details, name } } : profile;
}
