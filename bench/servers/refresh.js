// The least that a refresh can cost: one UPDATE and one RS256 signature.
import { generateKeyPairSync, sign } from 'node:crypto';
import Fastify from 'fastify';
import pg from 'pg';

const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
await pool.query(
  'CREATE TABLE sessions AS SELECT generate_series(0, 999) AS id, 0 AS generation; ALTER TABLE sessions ADD PRIMARY KEY (id)',
);

const app = Fastify();
app.post('/', async ({ body }) => {
  const { rows } = await pool.query(
    'UPDATE sessions SET generation = generation + 1 WHERE id = $1 RETURNING *',
    [body.id],
  );
  const claims = Buffer.from(JSON.stringify(rows[0]));
  return {
    accessToken: `${claims.toString('base64url')}.${sign('sha256', claims, privateKey).toString('base64url')}`,
  };
});
await app.listen({ port: process.env.PORT, host: process.env.HOST });
console.log('ready');
