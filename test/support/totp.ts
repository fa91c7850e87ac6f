import { createHmac } from 'node:crypto';
import { PASSWORD } from './http.ts';

/** RFC 6238, written apart from the library that the product uses. */
export function codeAt(secret, time) {
  const bits = [...secret]
    .map((letter) => 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'.indexOf(letter).toString(2).padStart(5, '0'))
    .join('');
  const key = Buffer.from(bits.match(/.{8}/g).map((byte) => parseInt(byte, 2)));
  const mac = createHmac('sha1', key)
    .update(
      Math.floor(time / 30_000)
        .toString(16)
        .padStart(16, '0'),
      'hex',
    )
    .digest();
  return String((mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e6).padStart(6, '0');
}

/** Turns the second factor on, and moves the clock past the code that this spent. */
export async function enableTotp(server, me, proof = { currentPassword: PASSWORD }) {
  const { secret } = (await server.post('/auth/totp', proof, me)).body;
  const code = (steps = 0) => codeAt(secret, server.clock.now() + steps * 30_000);
  const { recoveryCodes } = (await server.post('/auth/totp/confirm', { code: code() }, me)).body;
  expect(recoveryCodes).toHaveLength(10);
  server.clock.advance(90_000);
  return { secret, code, recoveryCodes };
}
