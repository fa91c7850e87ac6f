import type { QueryRunner } from 'typeorm';
import { ForwardMigration } from './forward-migration.js';

export class Passkeys1797552000007 extends ForwardMigration {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE latchkey.passkeys (
        credential_id text COLLATE "C" PRIMARY KEY,
        user_id text COLLATE "C" NOT NULL REFERENCES latchkey.users ON DELETE CASCADE,
        user_handle text NOT NULL,
        rp_id text NOT NULL,
        public_key bytea NOT NULL,
        counter float8 NOT NULL,
        transports text[] NOT NULL,
        backed_up boolean NOT NULL,
        name text NOT NULL,
        survives_reset boolean NOT NULL,
        created_at timestamptz NOT NULL,
        last_used_at timestamptz
      );
      CREATE INDEX passkeys_user ON latchkey.passkeys (user_id);

      CREATE TABLE latchkey.spent_challenges (
        challenge text COLLATE "C" PRIMARY KEY,
        expires_at timestamptz NOT NULL
      );
    `);
  }
}
