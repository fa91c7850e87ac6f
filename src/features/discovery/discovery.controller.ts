import { Get, Res } from '@nestjs/common';
import { Public } from '../../core/access/decorators.js';
import { KeyRing } from '../../core/keys/key-ring.js';
import { FEED_PATH } from '../../core/revocations/feed-page.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { ANY_OBJECT, arrayOf, object, string } from '../../core/routing/openapi.js';
import { TOKEN_PATH } from '../../core/routing/paths.js';
import { Documented } from '../../core/routing/route-decorators.js';
import { RouteTable } from '../../core/routing/route-table.js';
import { Settings } from '../../core/settings.js';
import { Synchronizer } from '../../platform/database/synchronizer.js';
import type { HttpResponse } from '../../platform/http/platform.js';
import { SECOND } from '../../platform/runtime/clock.js';

const JWKS_PATH = '.well-known/jwks.json';

const METADATA = object(
  'Discovery',
  {
    issuer: string('https://auth.example.com'),
    jwks_uri: string('https://auth.example.com/.well-known/jwks.json'),
    id_token_signing_alg_values_supported: arrayOf(string('RS256')),
    response_types_supported: arrayOf(string('none')),
    subject_types_supported: arrayOf(string('public')),
    revocation_feed_uri: string('https://auth.example.com/auth/revocations'),
    token_endpoint: string('https://auth.example.com/auth/token'),
    grant_types_supported: arrayOf(string('client_credentials')),
    token_endpoint_auth_methods_supported: arrayOf(string('client_secret_basic')),
  },
  ['revocation_feed_uri', 'token_endpoint', 'grant_types_supported', 'token_endpoint_auth_methods_supported'],
);

@AuthController({ group: 'discovery' })
export class DiscoveryController {
  constructor(
    private readonly keyRing: KeyRing,
    private readonly synchronizer: Synchronizer,
    private readonly routes: RouteTable,
    private readonly settings: Settings,
  ) {}

  @Get(JWKS_PATH)
  @Public()
  @Documented({
    summary: 'Get the public keys that verify access tokens',
    response: object('KeySet', {
      keys: arrayOf({
        ...ANY_OBJECT,
        example: { kty: 'RSA', kid: '9f2c41d07be6a835', alg: 'RS256', use: 'sig', n: 'u1SU…', e: 'AQAB' },
      }),
    }),
    errors: ['unavailable'],
  })
  async getKeys(@Res({ passthrough: true }) response: HttpResponse): Promise<object> {
    // A verifier asks because it has met a new key, which another replica may have made a moment ago.
    await this.synchronizer.catchUpBriefly();
    await this.synchronizer.freshness.untilCurrent();
    response.header('Cache-Control', `public, max-age=${this.settings.jwksMaxAge / SECOND}`);
    return { keys: this.keyRing.published() };
  }

  @Get('.well-known/openid-configuration')
  @Public()
  @Documented({
    summary: 'Find the issuer and its keys',
    description:
      'Enough for a service that verifies tokens. Latchkey is no OpenID provider, and has a token endpoint only for API keys.',
    response: METADATA,
  })
  getConfiguration(): object {
    return this.metadata();
  }

  @Get('.well-known/oauth-authorization-server')
  @Public()
  @Documented({ summary: 'Find the same under the name that RFC 8414 gives it', response: METADATA })
  getAuthorizationServerMetadata(): object {
    return this.metadata();
  }

  private metadata(): object {
    const algorithms = new Set([
      this.settings.jwtAlgorithm,
      ...this.keyRing.published().map((key) => key.alg),
    ]);
    return {
      issuer: this.settings.jwtIssuer,
      jwks_uri: this.routes.urlOf(JWKS_PATH),
      id_token_signing_alg_values_supported: [...algorithms],
      // Clients demand these two. There is no authorization endpoint, and a list must not be empty.
      response_types_supported: ['none'],
      subject_types_supported: ['public'],
      revocation_feed_uri: this.routes.has('GET', FEED_PATH) ? this.routes.urlOf(FEED_PATH) : undefined,
      ...(this.routes.has('POST', TOKEN_PATH) && {
        token_endpoint: this.routes.urlOf(TOKEN_PATH),
        grant_types_supported: ['client_credentials'],
        token_endpoint_auth_methods_supported: ['client_secret_basic', 'client_secret_post'],
      }),
    };
  }
}
