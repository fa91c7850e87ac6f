import { createHmac } from 'node:crypto';
import { invalidField } from '../../platform/errors/auth-error.js';
import {
  callApi,
  type Client,
  codeGrant,
  ISSUERS,
  members,
  type Provider,
  type ProviderProfile,
  refusedByProvider,
  textFrom,
  timeFrom,
} from './provider.js';

// The URLs name no API version, because a fixed one would expire. The one chosen in the app's dashboard applies.
const SITE = ISSUERS.facebook;
const GRAPH = 'https://graph.facebook.com';

/** On iOS, an app that may not track gets an ID token, which the Graph API does not take. Its subject is the same user id. */
export const LIMITED_LOGIN = {
  issuer: SITE,
  jwksUri: 'https://limited.facebook.com/.well-known/oauth/openid/jwks/',
  quirks: { otherIssuerSpelling: 'https://facebook.com', vouchesFor: () => false },
};

async function graph(
  path: string,
  query: Record<string, string> | URLSearchParams,
): Promise<Record<string, unknown>> {
  return members(await callApi(`${GRAPH}/${path}?${new URLSearchParams(query).toString()}`));
}

export function facebook(client: Client, limitedLogin: Provider): Provider {
  const { clientId, clientSecret } = client;

  async function profileOf(accessToken: string): Promise<ProviderProfile> {
    // Any app's token opens /me, so ask whose it is first.
    const token = members(
      (await graph('debug_token', { input_token: accessToken, access_token: `${clientId}|${clientSecret}` }))
        .data,
    );
    if (token.is_valid !== true || (token.type ?? 'USER') !== 'USER')
      throw refusedByProvider('the token is not a valid user token');
    if (textFrom(token.app_id, 'app id') !== clientId)
      throw refusedByProvider('the token was issued to another app');

    const proof = createHmac('sha256', clientSecret).update(accessToken).digest('hex');
    const me = await graph('me', {
      fields: 'id,name,email',
      access_token: accessToken,
      appsecret_proof: proof,
    });
    const subject = textFrom(me.id, 'user id');
    if (subject !== textFrom(token.user_id, 'user id'))
      throw refusedByProvider("the profile is not the token's");
    // Facebook makes no statement that an address is verified.
    return {
      issuer: SITE,
      subject,
      email: me.email,
      emailVerified: false,
      name: me.name,
      details: { name: me.name },
      authenticatedAt: timeFrom(token.issued_at),
    };
  }

  return {
    clientId,
    authorizationUrl: () => Promise.resolve(new URL(`${SITE}/dialog/oauth?scope=public_profile,email`)),

    async profileFromCallback(parameters, flow) {
      const response = await graph('oauth/access_token', codeGrant(client, parameters, flow));
      // The person has just been there, however old the grant is.
      return {
        ...(await profileOf(textFrom(response.access_token, 'access token'))),
        authenticatedAt: undefined,
      };
    },

    async profileFromToken({ accessToken, idToken, nonce }) {
      if (idToken !== undefined && accessToken === undefined)
        return limitedLogin.profileFromToken({ idToken, nonce });
      if (accessToken === undefined) throw invalidField('accessToken', 'or idToken is required for Facebook');
      return profileOf(accessToken);
    },
  };
}
