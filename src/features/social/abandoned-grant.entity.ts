import { Column, PrimaryGeneratedColumn } from 'typeorm';
import { Table } from '../../platform/database/table.js';

@Table('abandoned_grants')
export class AbandonedGrantEntity {
  @PrimaryGeneratedColumn('identity', { type: 'bigint', generatedIdentity: 'ALWAYS' })
  id!: string;

  @Column('text')
  provider!: string;

  @Column('text')
  subject!: string;

  @Column('bytea', { name: 'sealed_grant' })
  sealedGrant!: Buffer;

  @Column('integer')
  attempts!: number;

  @Column('timestamptz', { name: 'due_at' })
  dueAt!: Date;
}
