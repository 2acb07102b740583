/**
 * One use of a named query by the app. It gets the shape for the current arguments, and passes the
 * rest of the work to an ordinary live query with that shape.
 *
 * Invariants:
 * - The inner observer exists exactly while there is a shape.
 * - Only the latest request for a shape takes effect.
 * - The rows of the previous arguments stay until the shape of the new ones is known.
 */
import { defined } from '../../../model/assert'
import { invalidQuery, type StoreError } from '../../../model/errors'
import type { NamedCall, NamedQueryShape } from '../../../model/protocol/messages'
import { askedWait, mayPass } from '../../../model/delays'
import { isTransient } from '../../../model/protocol/mutations'
import { type Catalog, collectionOf } from '../../../model/schema/catalog'
import { tag } from '../../../model/values/values'
import type { QueryHandle, QueryObserver } from '../../queries/observer'
import { observe, type ReadDeps } from '../../queries/reads'
import type { Remote } from '../../transport/remote'
import type { Page } from '../../types/query'
import { sealedSource } from './requests'
import type { Shapes } from './shapes'

/** Milliseconds before a shape is requested again after a temporary failure. */
const RETRY_DELAY = 5000

interface NamedQueryDeps extends ReadDeps {
  catalog: Catalog
  remote: Remote
  isServer: boolean
}

/** What the named queries of one store share. */
interface NamedQueryContext {
  deps: NamedQueryDeps
  shapes: Shapes
  /** The open observers. Each adds and removes itself. */
  observers: Set<NamedObserver>
}

interface ShapeResult {
  shape?: NamedQueryShape
  error?: StoreError
}

export class NamedObserver implements QueryHandle<unknown> {
  readonly #context: NamedQueryContext
  readonly #name: string
  readonly #onChange: () => void

  #call?: NamedCall
  #shape?: NamedQueryShape
  #shapeError?: StoreError
  #inner?: QueryObserver
  /** The request for a shape that the app is waiting for. One in the background is not kept. */
  #awaitedRequest?: Promise<void>
  #lastRequestId = 0
  #retryTimer?: ReturnType<typeof setTimeout>

  constructor(context: NamedQueryContext, name: string, onChange: () => void) {
    this.#context = context
    this.#name = name
    this.#onChange = onChange
    context.observers.add(this)
  }

  /** It is `null` without a shape, since only the shape says whether the result is a list. */
  get data(): unknown {
    return this.#inner ? this.#inner.data : null
  }

  get loading(): boolean {
    return !!this.#awaitedRequest || !!this.#inner?.loading
  }

  get complete(): boolean {
    return !this.#awaitedRequest && !!this.#inner?.complete
  }

  get error(): StoreError | null {
    return this.#shapeError ?? this.#inner?.error ?? null
  }

  get pages(): (Page | undefined)[] {
    return this.#inner?.pages ?? []
  }

  get hasMore(): boolean {
    return !this.#shape?.isSealed && !!this.#inner?.hasMore
  }

  set(args: unknown): void {
    const call = { name: this.#name, args: tag(args) }
    if (JSON.stringify(call) === JSON.stringify(this.#call)) return
    this.#call = call

    const { shapes, deps } = this.#context
    const shape = shapes.get(call)
    if (!shape) {
      this.#loadShape('foreground')
      return
    }
    this.#supersedeRequest()
    this.#show({ shape })
    // A remembered shape may be out of date, unless it comes from the render of this page.
    if (!deps.views.isRendering()) this.#loadShape('background')
  }

  /** Drops the shape and its rows, and requests the shape again. */
  restart(): void {
    this.#show({})
    if (this.#call) this.#loadShape('foreground')
  }

  async ready(): Promise<void> {
    while (this.#awaitedRequest) await this.#awaitedRequest
    await this.#inner?.ready()
  }

  async refresh(): Promise<void> {
    // A query that was opened after its component had been unmounted has no call.
    if (this.#call) await this.#loadShape('foreground')
    await this.#inner?.refresh()
  }

  async fetchMore(options?: unknown): Promise<{ page: Page }> {
    if (!this.#inner || this.#shape?.isSealed) {
      throw invalidQuery(
        `The server decides how many rows "${this.#name}" gives. Take the number as an argument.`,
      )
    }
    return this.#inner.fetchMore(options)
  }

  close(): void {
    this.#supersedeRequest()
    this.#context.observers.delete(this)
    this.#inner?.close()
  }

  get #currentCall(): NamedCall {
    return defined(this.#call, 'Expected a named query to have been given its arguments')
  }

  /** Outdates any request for a shape that is in flight, and cancels its retry. */
  #supersedeRequest(): void {
    this.#lastRequestId++
    this.#awaitedRequest = undefined
    clearTimeout(this.#retryTimer)
  }

  /** Requests the shape and shows it. In the foreground, the query is `loading` meanwhile. */
  #loadShape(mode: 'foreground' | 'background'): Promise<void> {
    const call = this.#currentCall
    this.#supersedeRequest()
    const requestId = this.#lastRequestId

    const request = Promise.resolve()
      .then(() => this.#context.shapes.fetch(call))
      .then(
        shape => ({ shape }),
        (error: StoreError) => this.#recover(call, requestId, error),
      )
      .then(result => {
        if (requestId !== this.#lastRequestId) return
        this.#awaitedRequest = undefined
        this.#show(result)
      })
    this.#awaitedRequest = mode === 'foreground' ? request : undefined
    this.#onChange()
    return request
  }

  /** If the server has failed, is busy or is unreachable, falls back on the remembered shape. */
  async #recover(call: NamedCall, requestId: number, error: StoreError): Promise<ShapeResult> {
    const { shapes, deps } = this.#context
    await shapes.loaded
    if (!mayPass(error)) return { error }

    if (requestId === this.#lastRequestId && isTransient(error) && !deps.isServer) {
      const delay = askedWait(error) + RETRY_DELAY
      this.#retryTimer = setTimeout(() => this.#loadShape('background'), delay)
    }
    const shape = shapes.get(call)
    return shape ? { shape } : { error }
  }

  #show({ shape, error }: ShapeResult): void {
    const { deps } = this.#context
    const previous = this.#inner
    const collection = shape && collectionOf(deps.catalog, shape.collection)
    if (shape?.collection !== this.#shape?.collection) {
      this.#inner = collection && observe(deps, collection, true, this.#onChange)
    }
    this.#shape = shape
    this.#shapeError = error

    if (shape && collection) {
      const { kind, options, isSealed } = shape
      const sealed = isSealed ? sealedSource(deps.remote, this.#currentCall, collection) : undefined
      defined(this.#inner, 'Expected an observer for the shape').set({ kind, options, sealed })
    }
    if (previous !== this.#inner) previous?.close()
    this.#onChange()
  }
}
