import type { QueryRunner } from 'typeorm';
import { ForwardMigration } from './forward-migration.js';

/** Records when each user was last shut out, as far as the audit log remembers, and who is shut out now. */
export class Cutoffs1797552000016 extends ForwardMigration {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE latchkey.cutoffs (
        user_id text COLLATE "C" PRIMARY KEY,
        cut_at timestamptz NOT NULL,
        is_barred boolean NOT NULL,
        txid xid8 NOT NULL DEFAULT pg_current_xact_id()
      );
      INSERT INTO latchkey.cutoffs (user_id, cut_at, is_barred)
      SELECT known.id, date_trunc('milliseconds', max(known.time)), coalesce(bool_or(u.disabled OR u.locked_down), bool_or(is_deletion))
      FROM (
        SELECT coalesce(user_id, '') COLLATE "C", created_at, type = 'user_deleted' FROM latchkey.audit_events
        WHERE type IN ('password_changed', 'totp_enabled', 'address_taken_back', 'user_locked_down', 'user_deleted')
          OR (type = 'sessions_ended' AND NOT details ? 'sessionId') OR (type = 'user_updated' AND details ? 'disabled')
        UNION ALL
        SELECT id, created_at, false FROM latchkey.users WHERE disabled OR locked_down
      ) known (id, time, is_deletion) LEFT JOIN latchkey.users u ON u.id = known.id
      GROUP BY known.id;
      CREATE INDEX cutoffs_txid ON latchkey.cutoffs (txid);
    `);
  }
}
