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

  /** The account that had the address then, as it stood. Blank if none had. */
  @Column('text')
  holder!: string;

  @Column('timestamptz', { name: 'expires_at' })
  expiresAt!: Date;
}
