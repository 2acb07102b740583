/**
 * A count, sum, average, minimum or maximum. The server works it out, and other clients' changes
 * show after a refetch. This client's own writes show at once, through overlay.ts.
 */
import { defined } from '../../../model/assert'
import type { Row } from '../../../model/schema/catalog'
import {
  type Aggregate,
  type AggregateRow,
  decodeAggregateRow,
} from '../../../model/queries/aggregate'
import { sameValue } from '../../../model/values/values'
import type { Stamp } from '../../cache/stamp'
import { LazyPart } from '../../lazy-part'
import type { ReadResponse, ViewDependencies } from '../dependencies'
import { RemoteView } from '../remote-view'
import type { ViewSource } from '../source'

/** Lays this client's writes over the groups that the server has computed. */
export interface Overlay {
  apply: (groups: AggregateRow[]) => AggregateRow[]
  /** Tells whether a response is to replace the held one, and if so, makes it the new base. */
  rebase: (response: Stamp | undefined) => boolean
  close: () => void
}

/** `onChange` is called when the overlay's effect may have changed. */
type CreateOverlay = (view: AggregateView, onChange: () => void) => Overlay

/** A view works without this part. Writes that are still pending show once it has been loaded. */
export const aggregateOverlay = new LazyPart<CreateOverlay>()

export class AggregateView extends RemoteView {
  readonly aggregate: Aggregate
  #overlay: Overlay | undefined
  #result: Row[] = []
  #isDirty = true

  constructor(context: ViewDependencies, source: ViewSource) {
    super(context, source)
    this.aggregate = defined(source.aggregate, 'Expected an aggregate view to have an aggregate')

    aggregateOverlay.whenProvided(createOverlay => {
      if (this.isClosed) return
      this.#overlay = createOverlay(this, () => {
        this.#isDirty = true
        this.changed()
      })
    })
  }

  /** A `{ group, value }` for each group. */
  get result(): Row[] {
    if (this.#isDirty) {
      const result = this.#groups().map(({ group, value }) => ({ group, value }))
      if (!sameValue(result, this.#result)) this.#result = result
      this.#isDirty = false
    }
    return this.#result
  }

  override close(): void {
    super.close()
    this.#overlay?.close()
  }

  /** Only its version tells whether a write in flight was counted, so the response waits for it. */
  protected async request(): Promise<ReadResponse> {
    const response = await this.context.reader.readAggregate(this.source)
    await this.context.mutations.awaitSent()
    return response
  }

  protected override accept(response: ReadResponse | undefined): void {
    if (this.#overlay && !this.#overlay.rebase(response?.stamp)) return
    super.accept(response)
    this.#isDirty = true
  }

  protected override decode(group: Row): Row {
    return decodeAggregateRow(this.source.query.collection, this.aggregate, group)
  }

  #groups(): AggregateRow[] {
    if (!this.response) return []
    const groups = this.response.rows as AggregateRow[]
    return this.#overlay?.apply(groups) ?? groups
  }
}
