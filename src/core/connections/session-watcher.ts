import { AsyncResource } from 'node:async_hooks';
import { Injectable, Optional } from '@nestjs/common';
import { AuthError } from '../../platform/errors/auth-error.js';
import { describe } from '../../platform/errors/describe.js';
import { toAuthError } from '../../platform/http/error-responses.js';
import { Clock } from '../../platform/runtime/clock.js';
import { Lifecycle } from '../../platform/runtime/lifecycle.js';
import { logger } from '../../platform/runtime/logger.js';
import type { RevocationSource } from '../revocations/revoked-sessions.js';
import { SessionExpiryService } from '../sessions/session-expiry.service.js';
import type { Principal } from '../tokens/principal.js';
import { revokedKeyError, revokedSessionError, statusOf, type TokenStatus } from '../tokens/token-status.js';

const CHECK_INTERVAL = 250;

export type OnEnd = (error: AuthError) => void;

interface Watch {
  status: TokenStatus;
  longGaps?: number;
  onEnd: OnEnd;
}

/** A connection may outlive its token only if we would hear of its session's end. Nothing announces the expiry of an API key or an impersonation. */
function hasKnownSession({ revocations, sessionId, isApiKey, isImpersonation }: TokenStatus): boolean {
  return revocations !== undefined && sessionId !== null && !isApiKey && !isImpersonation;
}

/** Tells open sockets and streams when their session ends. It makes no query, because revocations are in memory. */
@Injectable()
export class SessionWatcher {
  private readonly bySession = new Map<string | null, Set<Watch>>();
  private readonly sources = new Set<RevocationSource>();
  private isStarted = false;

  constructor(
    private readonly clock: Clock,
    private readonly lifecycle: Lifecycle,
    @Optional() private readonly expiry?: SessionExpiryService,
  ) {}

  get size(): number {
    return [...this.bySession.values()].reduce((sum, { size }) => sum + size, 0);
  }

  /** Calls `onEnd` once, and never before this returns. Returns the function that stops watching. */
  watch(principal: Principal, onEnd: OnEnd): () => void {
    const status = statusOf(principal);
    if (!status) throw new Error('Only a principal from the guard or from verify can be watched, not a copy');
    const { sessionId, revocations } = status;
    this.start(revocations);
    // The end comes in another request, such as the logout, whose context the listener must not see.
    const watch = { status, onEnd: AsyncResource.bind(onEnd), longGaps: revocations?.freshness.longGaps };
    this.bySession.set(sessionId, (this.bySession.get(sessionId) ?? new Set()).add(watch));
    queueMicrotask(() => {
      this.check(watch);
    });
    return () => void this.remove(watch);
  }

  /** Ends the principal's watches now, if they are due to end. Throws `unavailable` where that cannot be known. */
  async confirm(principal: Principal): Promise<void> {
    const status = statusOf(principal);
    await status?.revocations?.freshness.untilCurrent();
    if (status?.sessionId) this.checkSession(status.sessionId);
    else for (const watch of this.bySession.get(null) ?? []) if (watch.status === status) this.check(watch);
  }

  private start(source: RevocationSource | undefined): void {
    if (source && !this.sources.has(source)) {
      this.sources.add(source);
      source.sessions.onRevoked((sessionId) => {
        this.checkSession(sessionId);
      });
    }
    if (this.isStarted) return;
    this.isStarted = true;
    const isInUse = (): boolean => this.bySession.size > 0;
    this.expiry?.announceWhile(isInUse);
    this.lifecycle.workChecks.push(isInUse);
    this.lifecycle.every(CHECK_INTERVAL, 'Checking open connections', () => {
      for (const sessionId of this.bySession.keys()) this.checkSession(sessionId);
    });
    this.lifecycle.every(
      CHECK_INTERVAL,
      'Checking that revocations are current',
      () => isInUse() && Promise.all(Array.from(this.sources, (known) => this.endIfOutOfTouch(known))),
    );
  }

  private async endIfOutOfTouch(source: RevocationSource): Promise<void> {
    try {
      await source.freshness.untilCurrent();
    } catch (error) {
      for (const watches of this.bySession.values())
        for (const watch of watches)
          if (watch.status.revocations === source) this.end(watch, toAuthError(error));
    }
  }

  private checkSession(sessionId: string | null): void {
    for (const watch of this.bySession.get(sessionId) ?? []) this.check(watch);
  }

  private check(watch: Watch): void {
    const { status, longGaps } = watch;
    const refusal = revokedKeyError(status) ?? revokedSessionError(status);
    // A revocation is kept only as long as the token lives. After that, a long gap between two reads may have hidden
    // one.
    const mayHaveMissed = longGaps !== status.revocations?.freshness.longGaps;
    if (refusal) this.end(watch, refusal);
    else if ((!hasKnownSession(status) || mayHaveMissed) && this.clock.now() >= status.expiresAt)
      this.end(watch, new AuthError('token_expired'));
    else if (status.isApiKey && mayHaveMissed)
      this.end(watch, new AuthError('unavailable', { reason: 'a revocation may have been missed' }));
  }

  private end(watch: Watch, error: AuthError): void {
    if (!this.remove(watch)) return;
    const report = (failure: unknown): void => {
      logger.error(`Closing a connection failed: ${describe(failure)}`);
    };
    try {
      // A host's listener may be async.
      const onEnd: (error: AuthError) => unknown = watch.onEnd;
      Promise.resolve(onEnd(error)).catch(report);
    } catch (failure) {
      report(failure);
    }
  }

  private remove(watch: Watch): boolean {
    const { sessionId } = watch.status;
    const watches = this.bySession.get(sessionId);
    if (!watches?.delete(watch)) return false;
    if (watches.size === 0) this.bySession.delete(sessionId);
    return true;
  }
}
