import type { Row } from '../../model/catalog'
import type { Stamp } from '../cache/stamp'
import { RemoteView } from './remote-view'

/** Rows that stay out of the cache: because the app says so, or because they have no key to be found by. */
export class UncachedView extends RemoteView<Row[]> {
  #limit = this.source.query.limit
  #shown: { from: Row[] | undefined, rows: Row[] } = { from: undefined, rows: [] }

  get result(): Row[] {
    const from = this.answer?.rows
    if (from !== this.#shown.from) this.#shown = { from, rows: from?.map(row => this.context.presenter.detached(this.source.query.collection, row)) ?? [] }
    return this.#shown.rows
  }

  get hasMore(): boolean {
    return this.result.length === this.#limit
  }

  grow(limit: number): Promise<void> {
    this.#limit = Math.max(limit, this.#limit ?? 0)
    return this.refresh()
  }

  protected request(): Promise<{ rows: Row[], stamp: Stamp }> {
    return this.context.reader.read({ ...this.source, query: { ...this.source.query, limit: this.#limit } })
  }
}
