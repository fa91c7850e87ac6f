import { Injectable, Optional } from '@nestjs/common';
import { Synchronizer } from '../../platform/database/synchronizer.js';
import { Clock } from '../../platform/runtime/clock.js';
import { Lifecycle } from '../../platform/runtime/lifecycle.js';
import { quote } from '../../platform/text/text.js';
import { checkValidity } from './claims.js';
import { DigestTable } from './digest-table.js';
import { identityOf, seal, type Identity, type Verified } from './identity.js';
import { invalidToken, payloadOf } from './jwt.js';
import {
  identityFromNote,
  notedOf,
  noteOf,
  principalsNotebook,
  type Notebook,
  type Noted,
} from './noted-identity.js';
import { SignatureCheck } from './signature-check.js';
import { keyRefusal, sessionRefusal } from './standing.js';
import { MAX_CACHED, TokenCache } from './token-cache.js';
import { digestOf } from './token-digest.js';

// Room for 720,896 tokens, in 32 MB.
const PROVEN_BUCKETS = 2 ** 15;
// Of a crowd larger than this, the notes would hold too few to be worth their memory.
const MAX_DISTANCE = 200_000;

/** Tokens that are no JWTs, known by their prefix. Both methods are called only while revocations are current. */
export interface OpaqueTokens {
  readonly prefix: string;
  recall(token: string): Identity | undefined;
  verify(token: string): Promise<Identity>;
}

/** The one place that decides whether a token is good. Only the verdict on signature, issuer and audience is remembered. */
@Injectable()
export class TokenVerifier {
  private readonly cache = new TokenCache<Verified>();
  private readonly principals = principalsNotebook();
  /** For each token whose signature has been checked, the id of its prover. */
  private readonly proven = new DigestTable(PROVEN_BUCKETS);
  private opaque?: OpaqueTokens;

  constructor(
    private readonly signatures: SignatureCheck,
    private readonly clock: Clock,
    private readonly lifecycle: Lifecycle,
    @Optional() private readonly synchronizer?: Synchronizer,
  ) {}

  accept(tokens: OpaqueTokens): void {
    this.opaque = tokens;
  }

  /** Synchronous for most good tokens, which spares the request some turns of the promise queue. */
  verify(token: string): Identity | Promise<Identity> {
    const opaque = this.opaqueOf(token);
    if (opaque) return this.recallOpaque(token, opaque) ?? this.verifyOpaque(token, opaque);
    const known = this.checkAtOnce(token, this.principals);
    if (!known) return this.verifyAnew(token);
    return 'texts' in known ? identityFromNote(known, token) : seal(known);
  }

  /** For a caller that shows the principal to no host's code, since it may not be frozen. Undefined is no verdict: ask `verify`. */
  acceptAtOnce(token: string, notebook: Notebook): Identity | Noted | undefined {
    const opaque = this.opaqueOf(token);
    return opaque ? this.recallOpaque(token, opaque) : this.checkAtOnce(token, notebook);
  }

  /** Overlooks revocation: a token killed by a change of roles must still be able to end its session. */
  async verifyForLogout(token: string): Promise<Identity> {
    this.lifecycle.noteActivity();
    return this.opaqueOf(token) ? this.verify(token) : this.verifyAnew(token, true);
  }

  private opaqueOf(token: string): OpaqueTokens | undefined {
    return this.opaque && token.startsWith(this.opaque.prefix) ? this.opaque : undefined;
  }

  private isUpToDate(): boolean {
    this.lifecycle.noteActivity();
    return this.synchronizer?.freshness.isCurrent() !== false;
  }

  private checkAtOnce(token: string, notebook: Notebook): Verified | Noted | undefined {
    if (!this.isUpToDate()) return undefined;
    const now = this.clock.now();
    const cached = this.cache.get(token);
    const known = cached?.standing.key.isLive(now) ? cached : this.recognize(token, now, notebook);
    if (!known) return undefined;
    if (!known.isLocal && known.standing.revocations?.freshness.isCurrent() === false) return undefined;
    checkValidity(known.standing, now);
    const refusal = keyRefusal(known.standing) ?? sessionRefusal(known.standing);
    if (refusal) throw refusal;
    return known;
  }

  /** Settles the signature alone: by an earlier verdict, or by Passport if the header is a known one. */
  private recognize(token: string, now: number, notebook: Notebook): Verified | Noted | undefined {
    const digest = digestOf(token);
    const { notes } = notebook;
    // The notes come first, because each lookup in so large a table waits for memory.
    const note = notes.get(digest);
    const ofNote = this.signatures.liveProver(note?.proverId, now);
    const prover = ofNote ?? this.signatures.liveProver(this.proven.get(digest), now);
    if (prover) {
      const { distance } = ofNote ? notes : this.proven;
      // In the cache, one that comes back seldom would only push others out, and feed the heap.
      const isBusy = distance < MAX_CACHED / 2;
      if (note && ofNote && !isBusy) return notedOf(note, prover);
      const known = identityOf(payloadOf(token), prover);
      if (isBusy) this.cache.set(token, known);
      else if (distance < MAX_DISTANCE && !known.standing.isApiKey)
        notes.add(digest, now, () => noteOf(known, prover, notebook));
      return known;
    }
    const signed = this.signatures.checkAtOnce(token, now);
    if (!signed) return undefined;
    const verified = identityOf(signed.payload, signed.prover);
    const { expiresAt } = verified.standing;
    if (now < expiresAt) this.proven.set(digest, signed.prover.id, expiresAt, now);
    return verified;
  }

  private recallOpaque(token: string, opaque: OpaqueTokens): Identity | undefined {
    return this.isUpToDate() ? opaque.recall(token) : undefined;
  }

  private async verifyOpaque(token: string, opaque: OpaqueTokens): Promise<Identity> {
    await this.synchronizer?.freshness.untilCurrent();
    return opaque.verify(token);
  }

  private async verifyAnew(token: string, overlooksSession = false): Promise<Identity> {
    await this.synchronizer?.freshness.untilCurrent();
    const { payload, prover } = await this.signatures.check(token);
    const verified = identityOf(payload, prover);
    const { standing } = verified;
    if (standing.revocations?.freshness.isCurrent() === false)
      await standing.revocations.freshness.untilCurrent();
    const now = this.clock.now();
    checkValidity(standing, now);
    const ofKey = keyRefusal(standing);
    if (ofKey) throw ofKey;
    if (verified.isLocal && !standing.key.isLive(now))
      throw invalidToken(`its key ${quote(standing.key.kid)} is retired`);
    this.proven.set(digestOf(token), prover.id, standing.expiresAt, now);
    const ofSession = overlooksSession ? undefined : sessionRefusal(standing);
    if (ofSession) throw ofSession;
    return seal(verified);
  }
}
