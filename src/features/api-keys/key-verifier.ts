import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { ENDED } from '../../core/revocations/revocation.repository.js';
import { RevocationsService } from '../../core/revocations/revocations.service.js';
import { invalidToken } from '../../core/tokens/jwt.js';
import { attachStatus } from '../../core/tokens/token-status.js';
import { type OpaqueTokenVerifier, TokenVerifier } from '../../core/tokens/token-verifier.js';
import type { VerifiedToken } from '../../core/tokens/verified-token.js';
import { vouchedUntil } from '../../core/users/user-rules.js';
import { Database } from '../../platform/database/database.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { Clock, SECOND } from '../../platform/runtime/clock.js';
import { deepFreeze } from '../../platform/runtime/deep-freeze.js';
import { sha256 } from '../../platform/text/digest.js';
import { detached } from '../../platform/text/text.js';
import { ApiKeySettings } from './api-key-settings.js';
import { ApiKeysRepository, type KeyWithOwner } from './api-keys.repository.js';
import { claimsOfKey } from './key-claims.js';
import { KEY_PREFIX, KeyFormat } from './key-format.js';
import { KeyUsageService } from './key-usage.service.js';

const MAX_REMEMBERED = 50_000;
const MAX_READS = 3;

/** What the database said of a key. It holds until a revocation names the key. */
interface Verdict {
  id: string;
  epoch: number;
  longGaps: number;
  expiresAt: number;
  /** When `CREDENTIALS_MAX_AGE` runs out for the owner. */
  vouchedUntil: number;
  readAt: number;
  /** Absent for a key that is revoked, or whose owner is disabled. */
  verified?: VerifiedToken;
}

function revoked(): AuthError {
  return new AuthError('token_revoked', {
    message: 'The API key was revoked.',
    reason: 'the API key was revoked, or its owner is disabled or gone',
  });
}

/** Decides whether an API key is good. It reads each key once, and again only after a change to it or its owner. */
@Injectable()
export class KeyVerifier implements OpaqueTokenVerifier {
  readonly prefix = KEY_PREFIX;
  private readonly keysById = new Map<string, string>();
  private readonly reading = new Map<string, Promise<Verdict>>();
  private readonly verdicts = new LRUCache<string, Verdict>({
    maxSize: MAX_REMEMBERED,
    sizeCalculation: () => 1,
    dispose: ({ id }) => this.keysById.delete(id),
  });

  constructor(
    private readonly database: Database,
    private readonly repository: ApiKeysRepository,
    private readonly format: KeyFormat,
    private readonly uses: KeyUsageService,
    private readonly revocations: RevocationsService,
    private readonly settings: ApiKeySettings,
    private readonly clock: Clock,
    tokens: TokenVerifier,
  ) {
    if (!settings.apiKeys) return;
    tokens.accept(this);
    // The cached key is dropped right away, because the revocation is forgotten long before the key expires.
    revocations.sessions.onRevoked((id) => this.verdicts.delete(this.keysById.get(id) ?? ''));
  }

  async verify(key: string): Promise<VerifiedToken> {
    const cached = this.verdicts.get(key);
    if (cached && this.isReusable(cached)) return this.admit(cached);
    const id = this.format.idOf(key);
    if (id === undefined)
      throw new AuthError('token_invalid', {
        message: 'The API key is not valid.',
        reason: 'the API key is damaged, or was not made here',
      });
    for (let read = 0; read < MAX_READS && this.revocations.sessions.minEpochOf(id) !== ENDED; read++) {
      const reading = this.reading.get(key) ?? this.read(id, key).finally(() => this.reading.delete(key));
      this.reading.set(key, reading);
      const verdict = await reading;
      if (this.isCurrent(verdict)) return this.admit(verdict);
    }
    throw revoked();
  }

  private isReusable({ longGaps, vouchedUntil, readAt }: Verdict): boolean {
    if (longGaps !== this.revocations.freshness.longGaps) return false;
    // No revocation announces that the owner has logged in again, so a paused key is read again, at most once a second.
    return this.clock.now() < Math.max(vouchedUntil, readAt + SECOND);
  }

  private admit({ id, verified, expiresAt, vouchedUntil }: Verdict): VerifiedToken {
    if (!verified) throw revoked();
    const now = this.clock.now();
    if (now >= expiresAt) throw new AuthError('token_expired', { message: 'The API key has expired.' });
    if (now >= vouchedUntil)
      throw new AuthError('token_expired', {
        message: 'The API key is paused until its owner logs in with their password.',
      });
    this.uses.note(id, now);
    return verified;
  }

  /** A revocation may have overtaken the read. */
  private isCurrent({ id, epoch }: Verdict): boolean {
    return epoch >= this.revocations.sessions.minEpochOf(id);
  }

  private async read(id: string, key: string): Promise<Verdict> {
    const { longGaps } = this.revocations.freshness;
    const held = await this.repository.withOwner(this.database, id);
    if (held && !held.hash.equals(sha256(key))) throw invalidToken("the API key's secret is wrong");
    const expiresAt = held?.expiresAt?.getTime() ?? Infinity;
    const verified = held?.owner.disabled === false ? this.toVerified(held, expiresAt) : undefined;
    const verdict = {
      id,
      epoch: held?.epoch ?? ENDED,
      longGaps,
      expiresAt,
      verified,
      vouchedUntil: (held && vouchedUntil(held, this.settings)) ?? Infinity,
      readAt: this.clock.now(),
    };
    if (this.isCurrent(verdict)) {
      const copy = detached(key);
      this.verdicts.set(copy, verdict);
      this.keysById.set(id, copy);
    }
    return verdict;
  }

  private toVerified(held: KeyWithOwner, expiresAt: number): VerifiedToken {
    const { id, epoch, scopes, owner } = held;
    const { jwtIssuer: issuer, jwtAudience: aud } = this.settings;
    const claims = { ...claimsOfKey(held, scopes, this.settings), iss: issuer, aud };
    const principal = {
      id: owner.id,
      username: owner.username,
      emailVerified: owner.emailVerified,
      roles: claims.roles,
      sessionId: null,
      issuer,
      apiKey: { id, scopes },
      claims,
    };
    const status = {
      sessionId: id,
      epoch,
      isLocal: true,
      roles: claims.roles,
      isApiKey: true,
      revocations: this.revocations,
      notBefore: -Infinity,
      expiresAt,
    };
    return { principal: attachStatus(deepFreeze(principal), status), status };
  }
}
