import type { Revocation } from '../../core/revocations/revocation.repository.js';
import type { Snapshot } from '../../core/revocations/unseen.repository.js';

/** A snapshot of the database's transactions. It means the same on every replica, and so serves as the cursor. */
export interface Position {
  next: number;
  running: number[];
}

interface Batch {
  position: Position;
  revocations: Revocation[];
}

function sees({ next, running }: Position, txid: number): boolean {
  return txid < next && !running.includes(txid);
}

/** The revocations that this process has read, in the order in which they became visible. */
export class RevocationLog {
  position: Position = { next: 0, running: [] };
  private batches: Batch[] = [];
  private ahead: Revocation[] = [];

  add(read: Revocation[], seen: Snapshot, isComplete: boolean): void {
    const position = (this.position = { next: Number(seen.next), running: seen.running.map(Number) });
    if (isComplete) this.batches = [];
    // A row from beyond the snapshot is read again each time: it is newer, or was restored from another cluster's dump.
    this.ahead = read.filter(([, , , txid]) => !sees(position, txid));
    const revocations = read.filter(([, , , txid]) => sees(position, txid));
    if (revocations.length > 0) this.batches.push({ position, revocations });
  }

  all(): Revocation[] {
    return [...this.batches.flatMap(({ revocations }) => revocations), ...this.ahead];
  }

  since(cursor: Position): Revocation[] {
    const isKnown = ({ position }: Batch): boolean =>
      position.next <= cursor.next && !cursor.running.some((txid) => sees(position, txid));
    return this.batches
      .slice(this.batches.findLastIndex(isKnown) + 1)
      .flatMap(({ revocations }) => revocations.filter(([, , , txid]) => !sees(cursor, txid)));
  }

  forgetExpiredBefore(cutoff: number): void {
    for (const batch of this.batches)
      batch.revocations = batch.revocations.filter(([, , expiresAt]) => expiresAt >= cutoff);
    this.batches = this.batches.filter(({ revocations }) => revocations.length > 0);
  }
}
