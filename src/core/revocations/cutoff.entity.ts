import { Column, PrimaryColumn } from 'typeorm';
import { Table, XID8 } from '../../platform/database/table.js';

/** A row stays for good, also after its user is deleted, because another issuer's tokens may live for any time. */
@Table('cutoffs')
export class CutoffEntity {
  /** Empty in the row that holds for everyone. */
  @PrimaryColumn('text', { name: 'user_id' })
  userId!: string;

  /** The tokens that were issued until then are dead. It goes up with every change to the row. */
  @Column('timestamptz', { name: 'cut_at' })
  cutAt!: Date;

  /** The user is disabled, locked down or deleted, so later tokens are dead too. */
  @Column('boolean', { name: 'is_barred' })
  isBarred!: boolean;

  /** The transaction that wrote the row, by which a replica finds what is new to it. */
  @Column({ type: XID8 })
  txid!: string;
}
