import type { Row } from '../../model/schema/catalog'
import { type RemoteResult, RemoteView } from './remote-view'

/** Rows that stay out of the cache: because the app says so, or because they have no key to be found by. */
export class UncachedView extends RemoteView {
  #shown: { from: Row[] | undefined; rows: Row[] } = { from: undefined, rows: [] }

  get result(): Row[] {
    const from = this.answer?.rows
    if (from !== this.#shown.from) {
      this.#shown = {
        from,
        rows:
          from?.map(row => this.context.rowFactory.detached(this.source.query.collection, row)) ??
          [],
      }
    }
    return this.#shown.rows
  }

  protected request(): Promise<RemoteResult> {
    return this.context.reader.read({
      ...this.source,
      query: { ...this.source.query, limit: this.limit },
    })
  }
}
