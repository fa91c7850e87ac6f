import { isRecord, quote } from '../../platform/text/text.js';
import { type DecodedJwt, invalidToken } from './jwt.js';

// Where Keycloak, Cognito, Django's Simple JWT and Flask-JWT-Extended name a token's kind.
const KIND_CLAIMS = ['typ', 'token_use', 'token_type', 'type'];
// An access token says what it may do, or for which client. No ID token does.
const ACCESS_CLAIMS = ['scope', 'scp', 'appid', 'azpacr'];
const ID_CLAIMS = ['nonce', 'at_hash', 'c_hash'];

const ACCESS = /^(bearer|dpop|access([_-]?token)?)$|\bat\+jwt$/i;
const ID = /^(application\/)?id([_-]?token)?(\+jwt)?$/i;
const OTHER = /^(refresh|offline|logout)([_-]?token)?$|\+jwt$/i;
// An app that signs its own tokens often signs its mailed links, and its half-done logins, with the same key.
const ONE_PURPOSE =
  /^(email|password|account)?[_-]?(reset|forgot|verify|verification|confirm(ation)?|invit(e|ation)|activat(e|ion)|magic|[2m]fa)[_-]?(email|password|link|pending)?([_-]?token)?$/i;

/** Refuses a token that its issuer has marked as something other than an access token. One with no mark passes. */
export function checkKind({ header, payload }: DecodedJwt, acceptsIdTokens: boolean): void {
  const marks = [header.typ, ...KIND_CLAIMS.map((name) => payload[name])].filter(
    (mark) => typeof mark === 'string',
  );
  const other = marks.find(
    (mark) => (OTHER.test(mark) || ONE_PURPOSE.test(mark)) && !ACCESS.test(mark) && !ID.test(mark),
  );
  if (other !== undefined) throw invalidToken(`it is marked as ${quote(other)}, which is no access token`);
  if (
    isRecord(payload.events) &&
    Object.keys(payload.events).some((name) => name.includes('//schemas.openid.net/'))
  )
    throw invalidToken('it is a logout token or a security event ("events"), which is no access token');

  // Keycloak before version 25 and Azure AD B2C put the nonce into their access tokens too.
  const has = (name: string): boolean => payload[name] !== undefined;
  const looksLikeAccess =
    marks.some((mark) => ACCESS.test(mark)) ||
    ACCESS_CLAIMS.some(has) ||
    (has('client_id') && !has('at_hash') && !has('c_hash'));
  const idMark = marks.find((mark) => ID.test(mark)) ?? (looksLikeAccess ? undefined : ID_CLAIMS.find(has));
  if (idMark !== undefined && !acceptsIdTokens)
    throw invalidToken(
      `it is an ID token (${quote(idMark)}); send the access token, or give its issuer idTokens: true`,
    );
}
