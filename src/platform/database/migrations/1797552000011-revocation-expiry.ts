import type { QueryRunner } from 'typeorm';
import { ForwardMigration } from './forward-migration.js';

/** So that a sweep does not read every revocation. */
export class RevocationExpiry1797552000011 extends ForwardMigration {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query('CREATE INDEX revocations_expiry ON latchkey.revocations (expires_at)');
  }
}
