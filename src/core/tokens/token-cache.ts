import { LRUCache } from 'lru-cache';

// Under load, each thousand adds about 4 MB to the process.
export const MAX_CACHED = 2500;
const MAX_CHARACTERS = 4 * 1024 * 1024;

/** A place in the cache, from the signature's end: hashing the whole token took longer than all the other checks. */
function slotOf(token: string): number {
  let slot = 0;
  for (let back = 2; back < 10; back++)
    slot = (slot * 67 + token.charCodeAt(token.length - back)) & 0x3fffffff;
  return slot;
}

/** All that is known about the busiest tokens, found by the whole token. */
export class TokenCache<Value> {
  private readonly entries = new LRUCache<number, { token: string; value: Value }>({
    max: MAX_CACHED,
    maxSize: MAX_CHARACTERS,
    sizeCalculation: ({ token }) => token.length,
  });

  get(token: string): Value | undefined {
    const entry = this.entries.get(slotOf(token));
    return entry?.token === token ? entry.value : undefined;
  }

  set(token: string, value: Value): void {
    // A copy, because a slice would keep the whole header that it came from alive.
    this.entries.set(slotOf(token), { token: Buffer.from(token, 'latin1').toString('latin1'), value });
  }
}
