import { Column, PrimaryColumn } from 'typeorm';
import { Table } from '../../platform/database/table.js';

@Table('totp_factors')
export class TotpEntity {
  @PrimaryColumn('text', { name: 'user_id' })
  userId!: string;

  @Column('bytea', { name: 'sealed_seed' })
  sealedSeed!: Buffer;

  /** False until a code has shown that the app has the seed. */
  @Column('boolean')
  confirmed!: boolean;

  /** The time step of the last code, which no later code may repeat. */
  @Column('integer', { name: 'last_step' })
  lastStep!: number;

  @Column('text', { name: 'recovery_hashes', array: true })
  recoveryHashes!: string[];

  /** Part of the table and of the export format, though every confirmed factor survives a reset. */
  @Column('boolean', { name: 'survives_reset' })
  survivesReset!: boolean;
}
