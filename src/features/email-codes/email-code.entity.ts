import { Column, PrimaryColumn } from 'typeorm';
import { Table } from '../../platform/database/table.js';

@Table('email_codes')
export class EmailCodeEntity {
  /** A MAC of the address that the code went to. */
  @PrimaryColumn('bytea')
  mailbox!: Buffer;

  /** The code is derived from it under the data key, which a dump lacks. */
  @PrimaryColumn('bytea')
  nonce!: Buffer;

  /** The account that had the address then, with its security stamp. Blank if none had. */
  @Column('text')
  holder!: string;

  @Column('integer', { name: 'times_sent' })
  timesSent!: number;

  @Column('timestamptz', { name: 'expires_at' })
  expiresAt!: Date;
}
