import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import { AuthError } from '../errors/auth-error.js';
import { isRecord, tryParseJson } from '../text/text.js';
import { headerOf, type HttpRequest } from './platform.js';

export const MAX_BODY_BYTES = 64 * 1024;

export type Fields = Record<string, unknown>;

interface CapturedBody {
  bytes: Buffer | AuthError;
  contentType: string;
}

const captured = new WeakMap<object, CapturedBody>();
const parsed = new WeakMap<object, unknown>();

/** Reads a body ahead of the platform's parser, so that our routes treat it alike under any host. */
export async function captureBody(request: IncomingMessage, stream: Readable): Promise<void> {
  const contentType = headerOf(request, 'content-type') ?? '';
  const bytes = await new Promise<Buffer | AuthError>((resolve) => {
    const chunks: Buffer[] = [];
    let length = 0;
    stream
      .on('data', (chunk: Buffer) => {
        // What comes past the limit is read and dropped, so that the client gets to see the answer.
        if ((length += chunk.length) > MAX_BODY_BYTES) resolve(new AuthError('body_too_large'));
        else chunks.push(chunk);
      })
      .on('end', () => {
        resolve(Buffer.concat(chunks));
      })
      .on('error', () => {
        resolve(malformed('The body was cut short.'));
      });
  });
  captured.set(request, { bytes, contentType });
  // Without these headers the platform's parser sees no body.
  delete request.headers['content-type'];
  delete request.headers['content-length'];
  delete request.headers['transfer-encoding'];
}

/** Keeps what another parser has made of the body, so that `request.body` can be replaced. */
export function keepParsedBody(request: HttpRequest): void {
  parsed.set(request, request.body ?? {});
}

/** The body's fields. On a host's own route, they are what the host's parser made. */
export function fieldsOf(request: HttpRequest): Fields {
  const body = captured.get(request.raw ?? request);
  if (!body) return asFields(parsed.get(request) ?? request.body ?? {});
  if (body.bytes instanceof AuthError) throw body.bytes;
  if (body.bytes.length > 0 && (headerOf(request, 'content-encoding') ?? 'identity') !== 'identity') {
    throw malformed('The body must not be compressed.');
  }
  return parseBody(body.bytes, body.contentType);
}

/** A bad body is reported later, by the route itself. */
export function fieldsOrNone(request: HttpRequest): Fields {
  try {
    return fieldsOf(request);
  } catch {
    return {};
  }
}

export function parseBody(bytes: Buffer, contentType: string): Fields {
  if (bytes.length === 0) return {};
  const type = contentType.replace(/;.*/s, '').trim().toLowerCase();
  const isForm = type === 'application/x-www-form-urlencoded';
  if (!isForm && !/^(application|text)\/(.+\+)?json$/.test(type)) {
    throw malformed('Content-Type must be application/json or application/x-www-form-urlencoded.');
  }
  const charset = /;\s*charset="?([^";\s]+)/i.exec(contentType)?.[1] ?? 'utf-8';
  const text = decode(bytes, charset);
  // curl -d sends JSON as a form unless told otherwise.
  if (isForm && !text.trimStart().startsWith('{')) return parseForm(text, charset);
  const json = tryParseJson(text);
  if (json === undefined) throw malformed('The body is not valid JSON.');
  return asFields(json);
}

export function omitFields(fields: Fields, names: RegExp): Fields {
  return Object.fromEntries(Object.entries(fields).filter(([name]) => !names.test(name)));
}

/** A repeated name gives an array, which no text field accepts. */
export function groupFields(pairs: Iterable<[string, string]>): Fields {
  const groups = new Map<string, string[]>();
  for (const [name, value] of pairs) {
    const group = groups.get(name);
    if (group) group.push(value);
    else groups.set(name, [value]);
  }
  return Object.fromEntries(
    Array.from(groups, ([name, values]) => [name, values.length === 1 ? values[0] : values]),
  );
}

// URLSearchParams would turn bytes that are not UTF-8 into U+FFFD, and so make different passwords equal.
function parseForm(text: string, charset: string): Fields {
  const unescape = (part: string): string =>
    part
      .replaceAll('+', ' ')
      .replace(/(%[0-9a-f]{2})+/gi, (run) =>
        decode(Buffer.from(run.replaceAll('%', ''), 'hex'), charset, true),
      );
  return groupFields(
    text.split('&').map((pair) => {
      const [name = '', ...value] = pair.split('=');
      return [unescape(name), unescape(value.join('='))];
    }),
  );
}

const utf8 = new TextDecoder('utf-8', { fatal: true });

function decode(bytes: Buffer, charset: string, keepBom = false): string {
  try {
    if (charset === 'utf-8' && !keepBom) return utf8.decode(bytes);
    const decoder = new TextDecoder(charset, { fatal: true, ignoreBOM: keepBom });
    // Without `stream`, Node 20 reads Windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    throw malformed('The body is not valid text in its charset; send UTF-8.');
  }
}

function asFields(value: unknown): Fields {
  if (!isRecord(value)) throw malformed('The body must be a JSON object.');
  return value;
}

function malformed(message: string): AuthError {
  return new AuthError('malformed_body', { message });
}
