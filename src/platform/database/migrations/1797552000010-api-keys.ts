import type { QueryRunner } from 'typeorm';
import { ForwardMigration } from './forward-migration.js';

export class ApiKeys1797552000010 extends ForwardMigration {
  async up(runner: QueryRunner): Promise<void> {
    // No cascade: a key must not go without its revocation, which processes that remember it wait for.
    await runner.query(`
      CREATE TABLE latchkey.api_keys (
        id uuid PRIMARY KEY,
        user_id text COLLATE "C" NOT NULL REFERENCES latchkey.users,
        hash bytea NOT NULL,
        ending text NOT NULL,
        name text NOT NULL,
        roles text[] NOT NULL,
        scopes text[] NOT NULL,
        given_with_mfa boolean NOT NULL,
        survives_reset boolean NOT NULL,
        epoch integer NOT NULL,
        created_at timestamptz NOT NULL,
        expires_at timestamptz,
        last_used_at timestamptz,
        access_expires_at timestamptz
      );
      CREATE INDEX api_keys_user ON latchkey.api_keys (user_id);
    `);
  }
}
