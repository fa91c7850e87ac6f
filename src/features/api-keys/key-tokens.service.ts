import { Injectable } from '@nestjs/common';
import { Authenticator } from '../../core/access/authenticator.js';
import { SessionsService } from '../../core/sessions/sessions.service.js';
import { GrantsService } from '../../core/sign-in/grants.service.js';
import { TokenIssuer } from '../../core/tokens/token-issuer.js';
import { Database } from '../../platform/database/database.js';
import type { AuthRequest } from '../../platform/http/platform.js';
import { SECOND } from '../../platform/runtime/clock.js';
import { ApiKeySettings } from './api-key-settings.js';
import { ApiKeysRepository } from './api-keys.repository.js';
import { claimsOfKey } from './key-claims.js';
import { KEY_PREFIX } from './key-format.js';
import { OAuthError } from './oauth-error.js';

/** Makes the short JWTs of a key, which die with it. */
@Injectable()
export class KeyTokensService {
  constructor(
    private readonly database: Database,
    private readonly repository: ApiKeysRepository,
    private readonly authenticator: Authenticator,
    private readonly issuer: TokenIssuer,
    private readonly grants: GrantsService,
    private readonly settings: ApiKeySettings,
    sessions: SessionsService,
  ) {
    // This runs even while keys are off, because a command may lack the setting that the servers have.
    sessions.onSignOutEveryone(() => this.revokeAll());
  }

  /** `wanted` narrows the key's scopes. */
  async issue(
    request: AuthRequest,
    [id, key]: [string, string],
    wanted: string[] | undefined,
  ): Promise<object> {
    // The key goes through the guard's authenticator, so that one which the host's hook refuses gets no token.
    const principal = key.startsWith(KEY_PREFIX)
      ? (await this.authenticator.authenticate(request, { token: key }))?.principal
      : undefined;
    if (principal?.apiKey?.id !== id)
      throw new OAuthError('invalid_client', "Send the key's id as client_id, and the key as client_secret.");
    const scopes = wanted ?? [...principal.apiKey.scopes];
    if (!scopes.every((scope) => principal.apiKey?.scopes.includes(scope)))
      throw new OAuthError('invalid_scope', 'The key does not have every scope that is asked for.');

    const keyGrant = { id, roles: principal.roles, scopes };
    return this.grants.withLockedUser(
      principal.id,
      async ({ transaction, user: owner, plan, addedClaims }) => {
        const held = await this.repository.withOwner(transaction, id);
        if (!owner || !held || owner.disabled)
          throw new OAuthError('invalid_client', 'The API key was revoked.');
        const exp = Math.floor(
          Math.min(plan.expiresAt.getTime(), held.expiresAt?.getTime() ?? Infinity) / SECOND,
        );
        if (exp <= plan.issuedAt) throw new OAuthError('invalid_client', 'The API key has expired.');
        const expiresAt = new Date(exp * SECOND);
        const epoch = await this.repository.noteToken(transaction, id, expiresAt);
        const claims = claimsOfKey(
          { ...held, owner: { ...owner, claims: { ...owner.claims, ...addedClaims } } },
          scopes,
          this.settings,
        );
        return {
          access_token: this.issuer.sign({ ...plan, expiresAt }, { id, epoch }, claims),
          token_type: 'Bearer',
          expires_in: exp - plan.issuedAt,
          scope: claims.scope,
        };
      },
      keyGrant,
    );
  }

  /** Kills every JWT that was made from a key. The keys go on. */
  private async revokeAll(): Promise<void> {
    let afterId: string | undefined;
    do
      afterId = await this.database.transaction((transaction) =>
        this.repository.outdateBatch(transaction, afterId),
      );
    while (afterId !== undefined);
  }
}
