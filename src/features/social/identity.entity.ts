import { Column, PrimaryColumn } from 'typeorm';
import { Table } from '../../platform/database/table.js';

@Table('identities')
export class IdentityEntity {
  @PrimaryColumn('text')
  provider!: string;

  @PrimaryColumn('text')
  issuer!: string;

  @PrimaryColumn('text')
  subject!: string;

  @Column('text', { name: 'user_id' })
  userId!: string;

  @Column('text', { nullable: true })
  email!: string | null;

  /** Whether the holder of the account's address is known to have linked it. */
  @Column('boolean', { name: 'survives_reset' })
  survivesReset!: boolean;

  /** What the provider wants back when the link goes. */
  @Column('bytea', { name: 'sealed_grant', nullable: true })
  sealedGrant!: Buffer | null;

  @Column('timestamptz', { name: 'created_at' })
  createdAt!: Date;
}
