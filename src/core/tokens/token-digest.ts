import { hash } from 'node:crypto';

/** SHA-256, whole, as one character a byte: a Buffer would take longer to make than the hash. */
export type Digest = string;

export function digestOf(token: string): Digest {
  return hash('sha256', token, 'binary');
}

/** One of its eight words of 32 bits. */
export function wordOf(digest: Digest, index: number): number {
  const at = index * 4;
  return (
    digest.charCodeAt(at) |
    (digest.charCodeAt(at + 1) << 8) |
    (digest.charCodeAt(at + 2) << 16) |
    (digest.charCodeAt(at + 3) << 24)
  );
}
