import { reasonFor, startServer } from '../../support/server.ts';
import { SECRET, sign } from '../../support/tokens.ts';

let server;
beforeAll(async () => {
  const entry = { audience: null, secret: SECRET };
  server = await startServer({
    trustedIssuers: [
      { ...entry, issuer: 'plain' },
      { ...entry, issuer: 'lenient', idTokens: true },
    ],
  });
});

const verify = async (iss, claims, header) =>
  server.get('/auth/verify', {
    token: await sign({ iss, sub: '7', exp: 4102444800, ...claims }, SECRET, header),
  });
const outcomesOf = async (claims, header) => [
  (await verify('plain', claims, header)).outcome,
  (await verify('lenient', claims, header)).outcome,
];

test.each([
  ['with no mark', {}, {}],
  ['of RFC 9068', { nonce: 'n' }, { typ: 'application/at+jwt' }],
  ["of Okta's own server", {}, { typ: 'application/okta-internal-at+jwt' }],
  ['of Keycloak before version 25', { typ: 'Bearer', nonce: 'n' }, { typ: 'JWT' }],
  ['of Azure AD B2C', { scp: 'read', nonce: 'n' }, {}],
  ['of Microsoft Graph', {}, { nonce: 'n' }],
  ['with a client and a nonce', { client_id: 'web', nonce: 'n' }, {}],
  ['of Cognito', { token_use: 'access' }, {}],
  ['with claims of its own', { type: 'customer', events: { concert: true } }, {}],
])('an access token %s passes', async (_, claims, header) => {
  expect(await outcomesOf(claims, header)).toEqual(['200', '200']);
});

test.each([
  [{ nonce: 'n', azp: 'web' }, {}],
  [{ at_hash: 'h' }, {}],
  [{ c_hash: 'h' }, {}],
  [{ nonce: 'n', at_hash: 'h', client_id: 'web' }, {}],
  [{ typ: 'ID', scope: 'openid' }, {}],
  [{ token_use: 'id' }, {}],
  [{}, { typ: 'id_token+jwt' }],
])('an ID token, marked by %j %j, passes only with idTokens', async (claims, header) => {
  expect(await outcomesOf(claims, header)).toEqual(['401 token_invalid', '200']);
  expect(reasonFor(await verify('plain', claims, header))).toContain('idTokens: true');
});

test.each([
  [{}, { typ: 'logout+jwt' }],
  [{ scope: 'read' }, { typ: 'secevent+jwt' }],
  [{ events: { 'http://schemas.openid.net/event/backchannel-logout': {} } }, { typ: 'JWT' }],
  [{ typ: 'Refresh', scope: 'openid' }, {}],
  [{ typ: 'Offline' }, {}],
  [{ token_type: 'refresh' }, {}],
  [{ token_type: 'password_reset' }, {}],
  [{ type: 'reset' }, {}],
  [{ typ: 'verify-email' }, {}],
  [{ type: 'mfa_pending' }, {}],
])('a token of another kind, marked by %j %j, never passes', async (claims, header) => {
  expect(await outcomesOf(claims, header)).toEqual(['401 token_invalid', '401 token_invalid']);
});
