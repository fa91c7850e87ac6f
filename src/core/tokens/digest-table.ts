import { hash } from 'node:crypto';
import { DAY, MINUTE } from '../../platform/runtime/clock.js';

// Their tags fill one line of the processor's cache.
const BUCKET = 16;
const FIRST_CAPACITY = 64 * BUCKET;

// The first of a digest's eight words is its tag. A record has the other seven, and then these.
const VALUE = 7;
const EXPIRY = 8;
const SEEN_AT = 9;
const RECORD = 10;

/** SHA-256, whole, as one character a byte: a Buffer would take longer to make than the hash. */
export type Digest = string;

export function digestOf(token: string): Digest {
  return hash('sha256', token, 'binary');
}

function wordOf(digest: Digest, index: number): number {
  const at = index * 4;
  return (
    digest.charCodeAt(at) |
    (digest.charCodeAt(at + 1) << 8) |
    (digest.charCodeAt(at + 2) << 16) |
    (digest.charCodeAt(at + 3) << 24)
  );
}

/**
 * A whole number for each token, found by its digest, in 44 bytes. They are kept in arrays of numbers, because
 * half a million objects would cost several times the memory, and the collector's time.
 */
export class DigestTable {
  /** Of the last hit: how many lookups ago that token came before. */
  distance = Infinity;
  /** The slots in use. */
  capacity = FIRST_CAPACITY;
  private tags = new Int32Array(FIRST_CAPACITY);
  private records = new Int32Array(FIRST_CAPACITY * RECORD);
  private lookups = 0;

  /** `maxCapacity` is a power of two. */
  constructor(private readonly maxCapacity: number) {}

  get(digest: Digest): number | undefined {
    this.lookups = (this.lookups + 1) | 0;
    const slot = this.find(digest);
    if (slot === undefined) return undefined;
    this.distance = (this.lookups - this.read(slot, SEEN_AT)) >>> 0;
    this.records[slot * RECORD + SEEN_AT] = this.lookups;
    return this.read(slot, VALUE);
  }

  /** Once the table is full, a token takes the place only of one that expires sooner. */
  set(digest: Digest, value: number, expiresAt: number, now: number): void {
    // Tokens that last for years must not keep their places for years.
    const expiry = Math.ceil(Math.min(expiresAt, now + DAY) / MINUTE);
    const tag = wordOf(digest, 0);
    let slot = this.find(digest);
    while (slot === undefined) {
      const soonest = this.soonestIn(tag);
      if (this.read(soonest, EXPIRY) * MINUTE > now && this.capacity < this.maxCapacity) this.grow();
      else if (this.read(soonest, EXPIRY) < expiry) slot = soonest;
      else return;
    }
    const [{ records }, start] = [this, slot * RECORD];
    this.tags[slot] = tag;
    for (let index = 0; index < VALUE; index++) records[start + index] = wordOf(digest, index + 1);
    records[start + VALUE] = value;
    records[start + EXPIRY] = expiry;
    records[start + SEEN_AT] = this.lookups;
  }

  private read(slot: number, field: number): number {
    return this.records[slot * RECORD + field] ?? 0;
  }

  private bucketOf(tag: number): number {
    return tag & (this.capacity - BUCKET);
  }

  private find(digest: Digest): number | undefined {
    const tag = wordOf(digest, 0);
    const bucket = this.bucketOf(tag);
    for (let slot = bucket; slot < bucket + BUCKET; slot++) {
      if (this.tags[slot] !== tag) continue;
      let same = 0;
      while (same < VALUE && this.read(slot, same) === wordOf(digest, same + 1)) same++;
      if (same === VALUE) return slot;
    }
    return undefined;
  }

  /** An empty slot expired in 1970. */
  private soonestIn(tag: number): number {
    const bucket = this.bucketOf(tag);
    let soonest = bucket;
    for (let slot = bucket + 1; slot < bucket + BUCKET; slot++)
      if (this.read(slot, EXPIRY) < this.read(soonest, EXPIRY)) soonest = slot;
    return soonest;
  }

  /** All at once, so that growing leaves no garbage. The system gives a slot no memory until it is written to. */
  private reserve(): void {
    const { tags, records } = this;
    this.tags = new Int32Array(this.maxCapacity);
    this.records = new Int32Array(this.maxCapacity * RECORD);
    this.tags.set(tags);
    this.records.set(records);
  }

  /** One more bit of the tag counts, so each token stays, or moves to the same place in the new half. */
  private grow(): void {
    const half = this.capacity;
    if (half === FIRST_CAPACITY) this.reserve();
    this.capacity *= 2;
    for (let slot = 0; slot < half; slot++) {
      const tag = this.tags[slot] ?? 0;
      if ((tag & half) === 0) continue;
      this.tags[slot + half] = tag;
      this.tags[slot] = 0;
      this.records
        .copyWithin((slot + half) * RECORD, slot * RECORD, (slot + 1) * RECORD)
        .fill(0, slot * RECORD, (slot + 1) * RECORD);
    }
  }
}
