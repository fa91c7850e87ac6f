import type { IncomingMessage, ServerResponse } from 'node:http';
import { bearerToken } from '../core/access/authenticator.js';
import type { Identity } from '../core/tokens/identity.js';
import type { TokenVerifier } from '../core/tokens/token-verifier.js';
import { forwardAuthHeaders } from '../features/forward-auth/verify.controller.js';
import { requestIdOf } from '../platform/http/refusals.js';

interface Answer {
  /** Names and values in turn. The last value is each request's own id. */
  headers: string[];
  body: string;
}

// On the identity, so that it goes when the verifier lets go of that. A WeakMap is slow with keys that live for one request.
const ANSWER = Symbol('answer');

/** Our own token's payload is already as we would write it. Another issuer's may say a name twice. */
function bodyOf({ principal, isLocal, claimsJson }: Identity): string {
  if (!isLocal || claimsJson === undefined) return JSON.stringify(principal);
  return `${JSON.stringify({ ...principal, claims: undefined }).slice(0, -1)},"claims":${claimsJson}}`;
}

/**
 * Answers the plain `GET /auth/verify` of a good token without going through Fastify or Nest, since a proxy
 * sends one for every request that it lets in. The verifier is the guard's own, and whatever it does not
 * accept at once takes the ordinary way. Returns whether it has answered.
 */
export function verifyShortcut(
  path: string,
  verifier: TokenVerifier,
  commonHeaders: Record<string, string>,
): (request: IncomingMessage, response: ServerResponse) => boolean {
  const fixed = Object.entries({
    ...commonHeaders,
    'Cache-Control': 'no-store',
    'Content-Type': 'application/json; charset=utf-8',
  }).flat();

  const prepare = (identity: Identity): Answer => {
    const body = bodyOf(identity);
    const own = forwardAuthHeaders(identity.principal);
    const headers = fixed.slice();
    for (const name in own) headers.push(name, own[name] ?? '');
    headers.push('Content-Length', String(Buffer.byteLength(body)), 'X-Request-Id', '');
    return { headers, body };
  };

  return (request, response) => {
    if (request.url !== path || request.method !== 'GET' || request.headers.origin !== undefined)
      return false;
    const token = bearerToken(request);
    const identity: (Identity & { [ANSWER]?: Answer }) | undefined =
      token === undefined ? undefined : verifier.acceptAtOnce(token);
    if (!identity || identity.principal.apiKey?.scopes.length) return false;
    const { headers, body } = (identity[ANSWER] ??= prepare(identity));
    headers[headers.length - 1] = requestIdOf(request);
    response.writeHead(200, headers).end(body);
    return true;
  };
}
