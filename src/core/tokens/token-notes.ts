import { MINUTE } from '../../platform/runtime/clock.js';
import type { Validity } from './claims.js';
import { wordOf, type Digest } from './token-digest.js';

// So often, a new note clears away all others, which needs no bookkeeping. Tokens still in use are parsed once more.
const CLEAR_EVERY = 5 * MINUTE;

// A slot of the index says where a note starts. Its lowest bits are some of the digest's, which spare reading most wrong notes.
const SLOTS = 2 ** 18;
const MAX_NOTES = 0.75 * SLOTS;
const TAG_BITS = 6;

// A note is these words of 4 bytes, then each text's length, and then the texts in UTF-8. The times take two words each.
const DIGEST_WORDS = 8;
const NOT_BEFORE = 8;
const EXPIRES_AT = 10;
const PROVER = 12;
const EPOCH = 13;
const SESSION_MARK = 14;
const SEEN_AT = 15;
const TEXTS = 16;
const BYTES = 17;
const LENGTHS = 18;
const WORD = Int32Array.BYTES_PER_ELEMENT;
const NO_TEXT = -1;
// Not at zero, which marks a free slot.
const FIRST_START = 2;

export type Texts = (string | null)[];

export interface Note extends Validity {
  proverId: number;
  epoch: number;
  sessionMark: number;
  texts: Texts;
}

const tagOf = (digest: Digest): number => wordOf(digest, 0) >>> (32 - TAG_BITS);

/**
 * What was read from each token of a crowd, so that it need not be parsed again. It is kept outside the heap, which
 * the collector lets grow to four times what is alive. A note is no verdict.
 */
export class TokenNotes {
  /** Of the last hit: how many lookups ago that token came before. */
  distance = Infinity;
  // Small, with the digest in the note, so that a lookup waits for memory only once.
  private index = new Int32Array(0);
  // Three views of the same memory.
  private words = new Int32Array(0);
  private times = new Float64Array(0);
  private bytes = Buffer.alloc(0);
  private nextStart = FIRST_START;
  private count = 0;
  private lookups = 0;
  private isFull = false;
  private begunAt = -Infinity;

  /** `maxBytes` is 128 MiB at most, which is as far as a slot can point. */
  constructor(private readonly maxBytes: number) {}

  get(digest: Digest): Note | undefined {
    if (this.count === 0) return undefined;
    this.lookups = (this.lookups + 1) | 0;
    const start = (this.index[this.slotFor(digest)] ?? 0) >> TAG_BITS;
    if (start === 0) return undefined;
    this.distance = (this.lookups - this.read(start + SEEN_AT)) >>> 0;
    this.words[start + SEEN_AT] = this.lookups;
    return {
      proverId: this.read(start + PROVER),
      notBefore: this.times[(start + NOT_BEFORE) >> 1] ?? Infinity,
      expiresAt: this.times[(start + EXPIRES_AT) >> 1] ?? -Infinity,
      epoch: this.read(start + EPOCH),
      sessionMark: this.read(start + SESSION_MARK),
      texts: this.textsAt(start),
    };
  }

  /** Calls `write` only if there may be room. */
  add(digest: Digest, now: number, write: () => Note): void {
    if (Math.abs(now - this.begunAt) >= CLEAR_EVERY) this.begin(now);
    if (this.isFull) return;
    const { proverId, notBefore, expiresAt, epoch, sessionMark, texts } = write();
    // UTF-8 has no spelling for half a surrogate pair.
    if (texts.some((text) => text?.isWellFormed() === false)) return;
    const joined = texts.join('');
    const size = Buffer.byteLength(joined);
    const lengths = texts.map((text) => text?.length ?? NO_TEXT);
    const start = this.nextStart;
    const end = start + LENGTHS + texts.length;
    this.isFull = end * WORD + size > this.maxBytes || this.count === MAX_NOTES;
    if (this.isFull) return;
    for (let word = 0; word < DIGEST_WORDS; word++) this.words[start + word] = wordOf(digest, word);
    this.times.set([notBefore, expiresAt], (start + NOT_BEFORE) >> 1);
    this.words.set(
      [proverId, epoch, sessionMark, this.lookups, texts.length, size, ...lengths],
      start + PROVER,
    );
    this.bytes.write(joined, end * WORD);
    this.index[this.slotFor(digest)] = (start << TAG_BITS) | tagOf(digest);
    this.count++;
    // Even, for the next note's times.
    this.nextStart = (end + Math.ceil(size / WORD) + 1) & ~1;
  }

  private read(word: number): number {
    return this.words[word] ?? 0;
  }

  private textsAt(start: number): Texts {
    const end = start + LENGTHS + this.read(start + TEXTS);
    const joined = this.bytes.toString('utf8', end * WORD, end * WORD + this.read(start + BYTES));
    const texts: Texts = [];
    for (let word = start + LENGTHS, from = 0; word < end; word++) {
      const length = this.read(word);
      texts.push(length === NO_TEXT ? null : joined.slice(from, (from += length)));
    }
    return texts;
  }

  /** The slot of its note, or else the free one that it would get. */
  private slotFor(digest: Digest): number {
    const tag = tagOf(digest);
    for (let slot = wordOf(digest, 0) & (SLOTS - 1); ; slot = (slot + 1) & (SLOTS - 1)) {
      const entry = this.index[slot] ?? 0;
      if (entry === 0) return slot;
      if ((entry & ((1 << TAG_BITS) - 1)) !== tag) continue;
      let same = 0;
      while (same < DIGEST_WORDS && this.read((entry >> TAG_BITS) + same) === wordOf(digest, same)) same++;
      if (same === DIGEST_WORDS) return slot;
    }
  }

  private begin(now: number): void {
    if (this.index.length === 0) {
      this.index = new Int32Array(SLOTS);
      // The system gives it no memory until it is written to.
      this.words = new Int32Array(this.maxBytes / WORD);
      this.times = new Float64Array(this.words.buffer);
      this.bytes = Buffer.from(this.words.buffer);
    }
    this.index.fill(0);
    this.nextStart = FIRST_START;
    this.count = 0;
    this.isFull = false;
    this.begunAt = now;
  }
}
