import { createHmac, randomUUID, sign } from 'node:crypto';
import { promisify } from 'node:util';
import { NestFactory } from '@nestjs/core';
import { KeyRing } from '../../dist/core/keys/key-ring.js';
import { AuthModule } from '../../dist/index.js';
import { readEnvironment } from '../../dist/settings.js';
import { signInAs } from '../../dist/testing.js';
import { sql } from './database.js';
import { rate } from './load.js';

export const PASSWORD = 'correct horse battery staple';

/** Signs users in, adds 10,000 revoked sessions, and returns the grants and the signing key. */
export async function seed(env, count = 1000, user = {}) {
  const app = await NestFactory.createApplicationContext(AuthModule.forRoot(readEnvironment(env, '')), {
    logger: false,
  });
  const grants = [];
  await rate(count, 4, async () =>
    grants.push(await signInAs(app, { username: `member${Math.random().toString(36).slice(2)}`, ...user })),
  );
  const signer = await app.get(KeyRing).signerUntil(Date.now() + 3_600_000);
  await app.close();
  await addRevocations(env, 10_000);
  return { grants, signer, tokens: grants.map(({ accessToken }) => accessToken) };
}

/** New tokens with the claims of `model`, each of a session of its own, under an RS256 or HS256 key. */
export async function mint(model, { algorithm, key, kid }, count) {
  const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
  const [head, claims] = [
    encode({ alg: algorithm, typ: 'JWT', kid }),
    JSON.parse(Buffer.from(model.split('.')[1], 'base64url')),
  ];
  const tokens = [];
  await rate(count, 4, async () => {
    const body = `${head}.${encode({ ...claims, sid: randomUUID() })}`;
    const signature =
      algorithm === 'HS256'
        ? createHmac('sha256', key).update(body).digest()
        : await promisify(sign)('sha256', Buffer.from(body), key);
    tokens.push(`${body}.${signature.toString('base64url')}`);
  });
  return tokens;
}

export async function addRevocations({ DATABASE_URL }, count) {
  await sql(
    DATABASE_URL,
    "INSERT INTO latchkey.revocations SELECT gen_random_uuid(), 2147483647, now() + '1 hour' FROM generate_series(1, $1)",
    [count],
  );
}
