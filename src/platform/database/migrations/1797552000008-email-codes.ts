import type { QueryRunner } from 'typeorm';
import { ForwardMigration } from './forward-migration.js';

export class EmailCodes1797552000008 extends ForwardMigration {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE latchkey.email_codes (
        mailbox bytea NOT NULL,
        nonce bytea NOT NULL,
        holder text NOT NULL,
        expires_at timestamptz NOT NULL,
        PRIMARY KEY (mailbox, nonce)
      );
    `);
  }
}
