import { Injectable } from '@nestjs/common';
import { AuthError, hasCode } from '../../platform/errors/auth-error.js';
import { Cookies } from '../../platform/http/cookies.js';
import { changesState, Origins } from '../../platform/http/origins.js';
import { queryOf, type AuthRequest } from '../../platform/http/platform.js';
import { SocketTokens } from '../connections/socket-tokens.js';
import { ExtensionResolver } from '../hooks/extension-resolver.js';
import { Settings } from '../settings/settings.js';
import { deepFreeze, type Identity } from '../tokens/identity.js';
import { invalidToken } from '../tokens/jwt.js';
import { divideRoles } from '../tokens/second-factor.js';
import { standingOf, withStanding } from '../tokens/standing.js';
import { TokenVerifier } from '../tokens/token-verifier.js';
import type { Call } from './transports.js';

/** Where a token may be, beyond the header and the cookie. */
export interface TokenSources {
  allowsQueryToken?: boolean;
  ignoresHeader?: boolean;
  /** Takes the place of every other source. */
  token?: string;
  /** Its handshake may be a plain GET, yet any message can change state. */
  socket?: Call['socket'];
}

export function bearerToken({ headers: { authorization } }: AuthRequest): string | undefined {
  if (authorization === undefined || !/^bearer(?: |$)/i.test(authorization)) return undefined;
  return authorization.slice(7).trimStart();
}

/** Finds a request's token and has it verified. Three outcomes: an identity, undefined for no token, or an error. */
@Injectable()
export class Authenticator {
  constructor(
    private readonly verifier: TokenVerifier,
    private readonly cookies: Cookies,
    private readonly origins: Origins,
    private readonly extensions: ExtensionResolver,
    private readonly settings: Settings,
    private readonly socketTokens: SocketTokens,
  ) {}

  identify(
    request: AuthRequest,
    sources: TokenSources,
  ): Identity | undefined | Promise<Identity | undefined> {
    const { events } = this.extensions;
    const hasHooks = 'onMessageReceived' in events || 'onTokenValidated' in events;
    return hasHooks ? this.identifyWithHooks(request, sources) : this.verifyFirstToken(request, sources);
  }

  private async identifyWithHooks(
    request: AuthRequest,
    sources: TokenSources,
  ): Promise<Identity | undefined> {
    const { events } = this.extensions;
    const supplied = sources.token ?? (await events.onMessageReceived?.({ request }));
    const identity = await (typeof supplied === 'string' && supplied !== ''
      ? this.verify(supplied, sources)
      : this.verifyFirstToken(request, sources));
    if (!identity) return undefined;

    const { principal, isLocal } = identity;
    const outcome = await events.onTokenValidated?.({ principal, request });
    if (outcome === false) throw invalidToken('onTokenValidated refused it');
    if (!outcome) return identity;
    const added = divideRoles(
      // A hook knows the owner's roles, not which of them the key was given.
      principal.apiKey ? [] : (outcome.roles ?? []),
      principal.claims.amr,
      isLocal ? this.settings.requireMfaFor : [],
    ).carried;
    const roles = deepFreeze([...new Set([...principal.roles, ...added])]);
    // The hook's own objects are not ours to freeze, and this principal is one request's alone.
    const claims = Object.freeze({ ...principal.claims, ...outcome.claims });
    return {
      isLocal,
      principal: Object.freeze(withStanding({ ...principal, roles, claims }, standingOf(principal))),
    };
  }

  private verifyFirstToken(
    request: AuthRequest,
    sources: TokenSources,
  ): Identity | undefined | Promise<Identity> {
    const token =
      sources.token ??
      sources.socket?.token ??
      (sources.ignoresHeader ? undefined : bearerToken(request)) ??
      (sources.allowsQueryToken ? queryOf(request).get('access_token') : null);
    if (token !== null) return token === '' ? undefined : this.verify(token, sources);

    const [newest, ...older] = this.cookies.read(request, 'access');
    if (newest === undefined) return undefined;
    if (sources.socket || changesState(request)) this.origins.assertMayUseCookies(request);
    return older.length === 0 ? this.verify(newest, sources) : this.verifyAny([newest, ...older], sources);
  }

  private verify(token: string, { socket }: TokenSources): Identity | Promise<Identity> {
    return socket ? this.socketTokens.verify(token, socket.line) : this.verifier.verify(token);
  }

  private async verifyAny(tokens: string[], sources: TokenSources): Promise<Identity> {
    let refusal: AuthError | undefined;
    for (const token of tokens) {
      try {
        return await this.verify(token, sources);
      } catch (error) {
        if (!hasCode(error, 'token_invalid', 'token_expired', 'token_revoked')) throw error;
        refusal ??= error;
      }
    }
    throw refusal ?? new AuthError('token_missing');
  }
}
