import { Column, PrimaryColumn } from 'typeorm';
import { Table } from '../../platform/database/table.js';

@Table('spent_challenges')
export class SpentChallengeEntity {
  @PrimaryColumn('text')
  challenge!: string;

  @Column('timestamptz', { name: 'expires_at' })
  expiresAt!: Date;
}
