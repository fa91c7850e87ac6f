import type { QueryRunner } from 'typeorm';
import { ForwardMigration } from './forward-migration.js';

/** By a trigger, so that a grant is given up however its link goes, a cascade from the user included. */
export class ProviderGrants1797552000009 extends ForwardMigration {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ALTER TABLE latchkey.identities ADD sealed_grant bytea;

      CREATE TABLE latchkey.abandoned_grants (
        id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        provider text NOT NULL,
        subject text NOT NULL,
        sealed_grant bytea NOT NULL,
        attempts integer NOT NULL DEFAULT 0,
        due_at timestamptz NOT NULL DEFAULT 'epoch'
      );

      CREATE OR REPLACE FUNCTION latchkey.abandon_grant() RETURNS trigger LANGUAGE plpgsql AS $$
      BEGIN
        INSERT INTO latchkey.abandoned_grants (provider, subject, sealed_grant) VALUES (OLD.provider, OLD.subject, OLD.sealed_grant);
        RETURN NULL;
      END $$;
      CREATE TRIGGER abandon_grant AFTER DELETE ON latchkey.identities
        FOR EACH ROW WHEN (OLD.sealed_grant IS NOT NULL) EXECUTE FUNCTION latchkey.abandon_grant();
    `);
  }
}
