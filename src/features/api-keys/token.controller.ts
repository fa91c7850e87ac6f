import { unescape } from 'node:querystring';
import type { Exchange } from '../../core/routing/exchange.js';
import { object, string } from '../../core/routing/openapi.js';
import { TOKEN_PATH } from '../../core/routing/paths.js';
import { ANSWERED, Route, Routes } from '../../core/routing/route.js';
import { tokenField } from '../../core/sign-in/inputs.js';
import { fieldsOf } from '../../platform/http/body.js';
import { Field, parseInput, plainText } from '../../platform/http/input.js';
import type { HttpRequest } from '../../platform/http/platform.js';
import { hasApiKeys } from './api-key-settings.js';
import { KeyTokens } from './key-tokens.js';
import { OAUTH_ERRORS, OAuthError, sendOAuthError } from './oauth-error.js';

class TokenRequest {
  @Field(plainText(100), { example: 'client_credentials' })
  grant_type!: string;

  @Field(plainText(100), {
    optional: true,
    example: "the key's id",
    description: 'With client_secret, or both by HTTP Basic.',
  })
  client_id?: string;

  @Field(tokenField, { optional: true, example: 'the key' })
  client_secret?: string;

  @Field(plainText(8192), {
    optional: true,
    description: "Some of the key's scopes, with spaces between them. By default all.",
  })
  scope?: string;
}

const OAUTH_ERROR = object('OAuthError', {
  error: string('invalid_client', { enum: Object.keys(OAUTH_ERRORS) }),
  error_description: string('The API key was revoked.'),
});

function clientOf(
  { headers: { authorization } }: HttpRequest,
  body: TokenRequest,
): [id: string, key: string] {
  if (authorization === undefined) return [body.client_id ?? '', body.client_secret ?? ''];
  const encoded = /^basic +(\S+)$/i.exec(authorization)?.[1];
  if (encoded === undefined)
    throw new OAuthError('invalid_client', 'The Authorization header must be Basic.');
  const [id = '', ...key] = Buffer.from(encoded, 'base64')
    .toString()
    .split(':')
    .map((part) => unescape(part));
  if (body.client_secret !== undefined || (body.client_id ?? id) !== id)
    throw new OAuthError('invalid_request', 'Send the credentials by Basic or in the form, not both.');
  return [id, key.join(':')];
}

@Routes({ group: 'api-keys', when: hasApiKeys })
export class TokenController {
  constructor(private readonly tokens: KeyTokens) {}

  @Route({
    method: 'POST',
    path: TOKEN_PATH,
    access: 'public',
    summary: 'Swap an API key for a short JWT',
    description: "RFC 6749's client credentials grant, for services that know only our JWKS.",
    body: TokenRequest,
    isBodyUnchecked: true,
    status: 200,
    answer: object(
      'KeyToken',
      {
        access_token: string('eyJhbGciOi…'),
        token_type: string('Bearer', { enum: ['Bearer'] }),
        expires_in: { type: 'integer', example: 900 },
        scope: string('orders:read'),
      },
      ['scope'],
    ),
    ownErrors: { schema: OAUTH_ERROR, statuses: OAUTH_ERRORS },
  })
  async issueKeyToken({ request, response }: Exchange): Promise<object | typeof ANSWERED> {
    response.header('Pragma', 'no-cache');
    try {
      const body = parseInput(TokenRequest, fieldsOf(request));
      if (body.grant_type !== 'client_credentials')
        throw new OAuthError('unsupported_grant_type', 'The only grant_type is client_credentials.');
      const scopes = body.scope === undefined ? undefined : [...new Set(body.scope.split(/ +/))];
      return await this.tokens.issue(request, clientOf(request, body), scopes);
    } catch (error) {
      sendOAuthError(request, response, error);
      return ANSWERED;
    }
  }
}
