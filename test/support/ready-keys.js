// Stands in for the key generator where a server runs inside Jest: a new RSA key would be half of each start.
import { createPrivateKey } from 'node:crypto';
import { generateKey as generateAnew } from '../../dist/core/keys/generate.js';

const ready = JSON.parse(process.env.TEST_RSA_KEYS);
let next = 0;

export function generateKey(algorithm) {
  return /^[RP]S/.test(algorithm)
    ? Promise.resolve(createPrivateKey(ready[next++ % ready.length]))
    : generateAnew(algorithm);
}
