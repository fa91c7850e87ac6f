import { hash, randomBytes } from 'node:crypto';

export function sha256(value: string | Buffer): Buffer {
  return hash('sha256', value, 'buffer');
}

export function randomToken(): string {
  return randomBytes(32).toString('base64url');
}
