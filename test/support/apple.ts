import { createHash } from 'node:crypto';
import { jest } from '@jest/globals';
import { jwtVerify } from 'jose';
import { cleanUp } from './cleanup.ts';
import { standIn } from './http.ts';
import { inSeconds, keyPair, sign } from './tokens.ts';

const ISSUER = 'https://appleid.apple.com';
const [appleKey, developerKey] = [keyPair(), keyPair('P-256')];

export const BUNDLE_ID = 'com.example.shop';
export const APPLE = {
  appleClientId: 'com.example.shop.web',
  appleTeamId: 'TEAM123456',
  appleKeyId: 'KEY1234567',
  applePrivateKey: developerKey.privatePem,
  appleNativeClientIds: [BUNDLE_ID],
};

/** Answers as Apple's documentation says, and gets this process's requests to Apple. */
export async function startApple(clock) {
  const [codes, clientOfToken] = [new Map(), new Map()];
  const refusal = (error) => ({ status: 400, json: { error } });
  let serial = 0;

  async function isClient(form) {
    const expected = {
      issuer: APPLE.appleTeamId,
      audience: ISSUER,
      subject: form.get('client_id'),
      algorithms: ['ES256'],
      requiredClaims: ['iat', 'exp'],
      currentDate: new Date(clock.now()),
    };
    const { payload, protectedHeader } = await jwtVerify(
      form.get('client_secret'),
      developerKey.publicKey,
      expected,
    ).catch(() => ({}));
    return protectedHeader?.kid === APPLE.appleKeyId && payload.exp - payload.iat <= 15_777_000;
  }

  const apple = {
    isDown: false,
    issued: [],
    revoked: [],
    idToken: (claims) =>
      sign(
        {
          iss: ISSUER,
          aud: BUNDLE_ID,
          iat: inSeconds(clock, 0),
          exp: inSeconds(clock, 600),
          email_verified: 'true',
          ...claims,
        },
        appleKey.privateKey,
        { kid: 'apple' },
      ),
    codeFor(claims, redirectUri = null, challenge?) {
      codes.set(`c${++serial}`, { claims: { aud: BUNDLE_ID, ...claims }, redirectUri, challenge });
      return `c${serial}`;
    },
    /** The form that Apple posts back once the person agrees. */
    agree(url, claims, user?) {
      const query = new URL(url).searchParams;
      expect(url).toMatch(
        /^https:\/\/appleid\.apple\.com\/auth\/authorize\?scope=name%20email&response_mode=form_post&.*response_type=code&/,
      );
      const code = apple.codeFor(
        { aud: query.get('client_id'), nonce: query.get('nonce'), ...claims },
        query.get('redirect_uri'),
        query.get('code_challenge'),
      );
      return {
        state: query.get('state'),
        code,
        ...(user && { user: typeof user === 'string' ? user : JSON.stringify(user) }),
      };
    },
  };

  const { url } = await standIn(async ({ path, text }) => {
    const form = new URLSearchParams(text);
    if (apple.isDown) return { status: 503, text: '' };
    if (path === '/auth/keys')
      return { json: { keys: [{ ...appleKey.jwk, kid: 'apple', use: 'sig', alg: 'RS256' }] } };
    if (!(await isClient(form))) return refusal('invalid_client');
    if (path === '/auth/revoke') {
      if (clientOfToken.get(form.get('token')) !== form.get('client_id')) return refusal('invalid_client');
      apple.revoked.push(form.get('token'));
      return { text: '' };
    }
    const { claims, redirectUri, challenge } = codes.get(form.get('code')) ?? {};
    codes.delete(form.get('code'));
    if (claims?.aud !== form.get('client_id') || redirectUri !== form.get('redirect_uri'))
      return refusal('invalid_grant');
    if (
      challenge &&
      challenge !==
        createHash('sha256')
          .update(form.get('code_verifier') ?? '')
          .digest('base64url')
    )
      return refusal('invalid_grant');
    const token = `apple-refresh-${++serial}`;
    apple.issued.push(token);
    clientOfToken.set(token, claims.aud);
    return {
      json: {
        access_token: 'opaque',
        token_type: 'Bearer',
        expires_in: 3600,
        refresh_token: token,
        id_token: await apple.idToken(claims),
      },
    };
  });
  const realFetch = fetch;
  const spy = jest
    .spyOn(globalThis, 'fetch')
    .mockImplementation((target, init) => realFetch(String(target).replace(ISSUER, url), init));
  cleanUp(() => spy.mockRestore());
  return apple;
}
