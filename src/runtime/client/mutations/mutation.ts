import type { Collection, Row } from '../../model/catalog'
import type { StoreError } from '../../model/errors'
import { type Entry, merge, type PendingWrite } from '../cache/entry'
import type { Placeholder } from './placeholders'

export type MutationType = 'create' | 'update' | 'delete'

/** One write, from the app's call until the server's answer. */
export class Mutation implements PendingWrite {
  /** The entry that shows it, if it is optimistic. */
  entry: Entry | undefined
  /** The placeholders that the server's answer will settle, by field. */
  readonly assigns = new Map<string, Placeholder>()
  readonly promise: Promise<Row>
  resolve!: (row: Row) => void
  reject!: (error: StoreError) => void

  /**
   * @param type - What it does.
   * @param collection - Where.
   * @param key - The row's key. For a create, what stands for it so far.
   * @param values - What is sent.
   * @param shown - What the app sees meanwhile: the new row, or the changed fields.
   * @param isBatched - It may share a request with its neighbours.
   */
  constructor(readonly type: MutationType, readonly collection: Collection, public key: Row, public values: Row, public shown: Row, readonly isBatched: boolean) {
    this.promise = new Promise((resolve, reject) => Object.assign(this, { resolve, reject }))
  }

  apply(row: Row | undefined): Row | undefined {
    if (this.type === 'create') return row ?? this.shown
    return this.type === 'update' && row ? merge(row, this.shown) : undefined
  }
}
