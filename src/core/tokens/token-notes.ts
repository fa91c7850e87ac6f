import { MINUTE } from '../../platform/runtime/clock.js';
import type { Validity } from './claims.js';
import { DigestTable, type Digest } from './digest-table.js';

const INDEX_BUCKETS = 2 ** 14;
// So often, a new note clears away all others, which needs no bookkeeping. Tokens still in use are parsed once more.
const CLEAR_EVERY = 5 * MINUTE;

// A note is these numbers, then each text's length, and then the texts in UTF-8.
const PROVER = 0;
const NOT_BEFORE = 1;
const EXPIRES_AT = 2;
const EPOCH = 3;
const TEXTS = 4;
const BYTES = 5;
const LENGTHS = 6;
const CELL = Float64Array.BYTES_PER_ELEMENT;
const NO_TEXT = -1;

export type Texts = (string | null)[];

export interface Note extends Validity {
  proverId: number;
  epoch: number;
  texts: Texts;
}

/**
 * What was read from each token of a crowd, so that it need not be parsed again. It is kept outside the heap, which
 * the collector lets grow to four times what is alive. A note is no verdict.
 */
export class TokenNotes {
  private index?: DigestTable;
  private bytes = Buffer.alloc(0);
  private cells = new Float64Array(0);
  private usedCells = 0;
  private isFull = false;
  private begunAt = -Infinity;

  constructor(private readonly maxBytes: number) {}

  /** Of the last hit, as in `DigestTable`. */
  get distance(): number {
    return this.index?.distance ?? Infinity;
  }

  get(digest: Digest): Note | undefined {
    const start = this.index?.get(digest);
    if (start === undefined) return undefined;
    const end = start + LENGTHS + this.read(start + TEXTS);
    const joined = this.bytes.toString('utf8', end * CELL, end * CELL + this.read(start + BYTES));
    const texts: Texts = [];
    for (let cell = start + LENGTHS, from = 0; cell < end; cell++) {
      const length = this.read(cell);
      texts.push(length === NO_TEXT ? null : joined.slice(from, (from += length)));
    }
    return {
      proverId: this.read(start + PROVER),
      notBefore: this.cells[start + NOT_BEFORE] ?? Infinity,
      expiresAt: this.cells[start + EXPIRES_AT] ?? -Infinity,
      epoch: this.read(start + EPOCH),
      texts,
    };
  }

  /** Calls `write` only if there may be room. */
  add(digest: Digest, now: number, write: () => Note): void {
    if (Math.abs(now - this.begunAt) >= CLEAR_EVERY) this.begin(now);
    if (this.isFull) return;
    const { proverId, notBefore, expiresAt, epoch, texts } = write();
    // UTF-8 has no spelling for half a surrogate pair.
    if (texts.some((text) => text?.isWellFormed() === false)) return;
    const joined = texts.join('');
    const size = Buffer.byteLength(joined);
    const lengths = texts.map((text) => text?.length ?? NO_TEXT);
    const start = this.usedCells;
    const end = start + LENGTHS + texts.length;
    this.isFull = end * CELL + size > this.maxBytes;
    if (this.isFull) return;
    this.cells.set([proverId, notBefore, expiresAt, epoch, texts.length, size, ...lengths], start);
    this.bytes.write(joined, end * CELL);
    this.usedCells = end + Math.ceil(size / CELL);
    this.index?.set(digest, start, expiresAt, now);
  }

  /** A whole number. */
  private read(cell: number): number {
    return (this.cells[cell] ?? 0) | 0;
  }

  private begin(now: number): void {
    if (!this.index) {
      // The system gives it no memory until it is written to.
      this.cells = new Float64Array(this.maxBytes / CELL);
      this.bytes = Buffer.from(this.cells.buffer);
    }
    this.index = new DigestTable(INDEX_BUCKETS);
    this.usedCells = 0;
    this.isFull = false;
    this.begunAt = now;
  }
}
