import type { Row } from '../../model/schema/catalog'
import type { ReadResponse } from './dependencies'
import { RemoteView } from './remote-view'

/** A view of rows that stay out of the cache: because the app says so, or they have no key. */
export class UncachedView extends RemoteView {
  #result: Row[] = []
  /** The rows of the response that `#result` was made from. */
  #madeFrom: Row[] | undefined

  get result(): Row[] {
    const rows = this.response?.rows
    if (rows !== this.#madeFrom) {
      const { collection } = this.source.query
      this.#result = rows?.map(row => this.context.rowFactory.detached(collection, row)) ?? []
      this.#madeFrom = rows
    }
    return this.#result
  }

  protected request(): Promise<ReadResponse> {
    const query = { ...this.source.query, limit: this.limit }
    return this.context.reader.read({ ...this.source, query })
  }
}
