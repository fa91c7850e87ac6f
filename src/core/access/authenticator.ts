import { Injectable } from '@nestjs/common';
import { AuthError, hasCode } from '../../platform/errors/auth-error.js';
import { CookiesService } from '../../platform/http/cookies.service.js';
import { changesState, OriginsService } from '../../platform/http/origins.service.js';
import { type AuthRequest, queryOf } from '../../platform/http/platform.js';
import { isTextList } from '../../platform/text/text.js';
import { SocketTokensService } from '../connections/socket-tokens.service.js';
import { HooksService } from '../hooks/hooks.service.js';
import { impersonatorOf } from '../tokens/claims.js';
import { invalidToken } from '../tokens/jwt.js';
import type { Additions, Principal } from '../tokens/principal.js';
import { divideRoles } from '../tokens/second-factor.js';
import { attachStatus } from '../tokens/token-status.js';
import { TokenVerifier } from '../tokens/token-verifier.js';
import type { VerifiedToken } from '../tokens/verified-token.js';
import type { AccessEvents } from './access-events.js';
import { AccessSettings } from './access-settings.js';
import { type Identification, RequestUserService } from './request-principal.js';
import type { Call } from './transports.js';

/** Where a token may be, beyond the header and the cookie. */
export interface TokenSources {
  allowsQueryToken?: boolean;
  ignoresHeader?: boolean;
  /** If this is set, no other source is read. */
  token?: string;
  /** A socket's handshake may be a plain GET, yet its messages can change state. So its cookies get the CSRF check. */
  socket?: Call['socket'];
}

export function bearerToken({ headers: { authorization } }: AuthRequest): string | undefined {
  if (authorization === undefined || !/^bearer(?: |$)/i.test(authorization)) return undefined;
  return authorization.slice(7).trimStart();
}

/** Finds a request's token, has it verified, and runs the host's hooks around that. */
@Injectable()
export class Authenticator {
  constructor(
    private readonly verifier: TokenVerifier,
    private readonly cookies: CookiesService,
    private readonly origins: OriginsService,
    private readonly hooks: HooksService<AccessEvents>,
    private readonly settings: AccessSettings,
    private readonly socketTokens: SocketTokensService,
    private readonly requestUsers: RequestUserService,
  ) {}

  /** Returns undefined if the request has no token, and throws if it has a bad one. */
  async authenticate(request: AuthRequest, sources: TokenSources = {}): Promise<VerifiedToken | undefined> {
    const { events } = this.hooks;
    const fromHook =
      sources.token === undefined && events.onMessageReceived && (await this.tokenFromHook(request));
    const tokens = fromHook ? [fromHook] : this.findTokens(request, sources);
    const verified = await this.verifyAny(tokens, sources);
    if (!verified || !events.onTokenValidated) return verified;

    const additions = await events.onTokenValidated({ principal: verified.principal, request });
    if (additions === false) throw invalidToken('onTokenValidated refused it');
    return additions ? this.withAdditions(verified, additions) : verified;
  }

  /** Like `authenticate`, and applies the `requestUser` option too. */
  async identify(request: AuthRequest, sources: TokenSources): Promise<Identification | undefined> {
    const verified = await this.authenticate(request, sources);
    return verified && { ...verified, user: await this.requestUsers.userFor(verified.principal) };
  }

  async tokenFromHook(request: AuthRequest): Promise<string | undefined> {
    const token = await this.hooks.events.onMessageReceived?.({ request });
    return typeof token === 'string' ? token : undefined;
  }

  /** Only cookies give more than one token: a browser may hold two of one name. */
  private findTokens(request: AuthRequest, sources: TokenSources): string[] {
    const token =
      sources.token ??
      sources.socket?.token ??
      (sources.ignoresHeader ? undefined : bearerToken(request)) ??
      (sources.allowsQueryToken ? (queryOf(request).get('access_token') ?? undefined) : undefined);
    if (token !== undefined) return token === '' ? [] : [token];

    const cookies = this.cookies.read(request, 'access');
    if (cookies.length > 0 && (sources.socket || changesState(request)))
      this.origins.assertMayUseCookies(request);
    return cookies;
  }

  private async verifyAny(tokens: string[], { socket }: TokenSources): Promise<VerifiedToken | undefined> {
    let firstError: AuthError | undefined;
    for (const token of tokens) {
      try {
        return await (socket
          ? this.socketTokens.verify(token, socket.connection)
          : this.verifier.verify(token));
      } catch (error) {
        if (!hasCode(error, 'token_invalid', 'token_expired', 'token_revoked')) throw error;
        firstError ??= error;
      }
    }
    if (firstError) throw firstError;
    return undefined;
  }

  private withAdditions({ principal, status }: VerifiedToken, additions: Additions): VerifiedToken {
    const added = divideRoles(
      addableRoles(principal, additions.roles ?? []),
      principal.claims.amr,
      status.isLocal ? this.settings.requireMfaFor : [],
    ).carried;
    const roles = Object.freeze([...new Set([...principal.roles, ...added])]);
    // The freeze is shallow, because the values belong to the hook.
    const claims = Object.freeze({ ...principal.claims, ...additions.claims });
    return { principal: attachStatus(Object.freeze({ ...principal, roles, claims }), status), status };
  }
}

/** A hook knows the user's roles, but not which of them an API key or an impersonation was given. */
function addableRoles({ apiKey, claims }: Principal, roles: string[]): string[] {
  if (apiKey) return [];
  if (impersonatorOf(claims) === undefined) return roles;
  return roles.filter((role) => isTextList(claims.act_roles) && claims.act_roles.includes(role));
}
