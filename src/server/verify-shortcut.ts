import type { IncomingMessage, ServerResponse } from 'node:http';
import { bearerToken } from '../core/access/authenticator.js';
import type { Identity } from '../core/tokens/identity.js';
import type { Notebook, Noted } from '../core/tokens/noted-identity.js';
import { TokenNotes } from '../core/tokens/token-notes.js';
import type { TokenVerifier } from '../core/tokens/token-verifier.js';
import { FORWARD_AUTH_HEADERS, forwardAuthValues } from '../features/forward-auth/verify.controller.js';
import { requestIdOf } from '../platform/http/refusals.js';

interface Answer {
  /** Names and values in turn. The last value is each request's own id. */
  headers: string[];
  body: string;
}

// On the identity, so that it goes when the verifier lets go of that. A WeakMap is slow with keys that live for one request.
const ANSWER = Symbol('answer');

/** The values of the headers that differ by token, and then the body. */
function textsOf(identity: Identity): string[] {
  const body = JSON.stringify(identity.principal);
  return [...forwardAuthValues(identity.principal), String(Buffer.byteLength(body)), body];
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
  const varying = [...FORWARD_AUTH_HEADERS, 'Content-Length'];
  const blank = [...fixed, ...varying.flatMap((name) => [name, '']), 'X-Request-Id', ''];
  // It has room for about 120,000 usual tokens.
  const notebook: Notebook = { notes: new TokenNotes(80 * 2 ** 20), textsOf };

  const answerFrom = (texts: Noted['texts']): Answer => {
    const headers = blank.slice();
    for (let index = 0; index < varying.length; index++)
      headers[fixed.length + 2 * index + 1] = texts[index] ?? '';
    return { headers, body: texts[varying.length] ?? '' };
  };

  const answerTo = (token: string): Answer | undefined => {
    const known: (Identity & { [ANSWER]?: Answer }) | Noted | undefined = verifier.acceptAtOnce(
      token,
      notebook,
    );
    if (!known) return undefined;
    if ('texts' in known) return answerFrom(known.texts);
    return known.principal.apiKey?.scopes.length ? undefined : (known[ANSWER] ??= answerFrom(textsOf(known)));
  };

  return (request, response) => {
    if (request.url !== path || request.method !== 'GET' || request.headers.origin !== undefined)
      return false;
    const token = bearerToken(request);
    let answer: Answer | undefined;
    try {
      if (token !== undefined) answer = answerTo(token);
    } catch {
      // The ordinary way meets the same error, and knows how to answer and log it.
    }
    if (!answer) return false;
    const { headers, body } = answer;
    headers[headers.length - 1] = requestIdOf(request);
    response.writeHead(200, headers).end(body);
    return true;
  };
}
