import type { IncomingMessage, ServerResponse } from 'node:http';
import { bearerToken } from '../core/access/authenticator.js';
import type { Principal } from '../core/tokens/principal.js';
import type { TokenVerifier } from '../core/tokens/token-verifier.js';
import { forwardAuthHeaders } from '../features/forward-auth/verify.controller.js';
import { requestIdOf } from '../platform/http/refusals.js';

interface Answer {
  /** Names and values in turn. The last value is each request's own id. */
  headers: string[];
  body: string;
}

/**
 * Answers the plain `GET /auth/verify` of a token seen before without going through Nest, since a proxy
 * sends one for every request that it lets in. The verifier is the guard's own, and whatever it does not
 * accept at once takes the ordinary way. Returns whether it has answered.
 */
export function verifyShortcut(
  path: string,
  verifier: TokenVerifier,
  commonHeaders: Record<string, string>,
): (request: IncomingMessage, response: ServerResponse) => boolean {
  // An entry goes when the verifier's cache lets go of its principal.
  const answers = new WeakMap<Principal, Answer>();

  const prepare = (principal: Principal): Answer => {
    const body = JSON.stringify(principal);
    const own = {
      'Cache-Control': 'no-store',
      'Content-Type': 'application/json; charset=utf-8',
      'Content-Length': String(Buffer.byteLength(body)),
    };
    const answer = {
      headers: Object.entries({
        ...commonHeaders,
        ...own,
        ...forwardAuthHeaders(principal),
        'X-Request-Id': '',
      }).flat(),
      body,
    };
    answers.set(principal, answer);
    return answer;
  };

  return (request, response) => {
    if (request.url !== path || request.method !== 'GET' || request.headers.origin !== undefined)
      return false;
    const token = bearerToken(request);
    const principal = token === undefined ? undefined : verifier.recall(token)?.principal;
    if (!principal || principal.apiKey?.scopes.length) return false;
    const { headers, body } = answers.get(principal) ?? prepare(principal);
    headers[headers.length - 1] = requestIdOf(request);
    response.writeHead(200, headers).end(body);
    return true;
  };
}
