import {
  type Catalog,
  type Collection,
  collectionOf,
  type Row,
} from '../../../model/schema/catalog'
import { invalidQuery, type StoreError } from '../../../model/errors'
import {
  type NamedCall,
  QUERIES_PATH,
  type NamedQueryShape,
} from '../../../model/protocol/messages'
import { isTransient } from '../../../model/protocol/mutations'
import { encodeSearch } from '../../../model/queries/query'
import { decodeRow, tag } from '../../../model/values/values'
import type { Feature } from '../../engine'
import type { Page } from '../../types/query'
import type { QueryObserver, QueryHandle } from '../../queries/observer'
import type { ViewSource } from '../../views/view'
import type { OpenQuery } from '../../extensions'
import { observe, type ReadDeps } from '../../queries/reads'
import type { Remote } from '../../transport/remote'
import type { KeyValueStore, NamedQueriesPeer } from '../peers'

/** How many shapes are remembered. */
const MAX_SHAPES = 200

const pathOf = ({ name, args }: NamedCall, part = ''): string =>
  `${QUERIES_PATH}/${encodeURIComponent(name)}${part}${encodeSearch({ args: JSON.stringify(args) })}`

/** This feature's field in the payload of a page. */
interface ShapesPayload {
  shapes?: [call: string, shape: NamedQueryShape][]
}

/** Adds `store.$query`. */
export function namedQueries(): Feature<{ namedQueries: NamedQueriesPeer }> {
  return engine => {
    const queries = new NamedQueries(engine)
    return {
      namedQueries: queries,
      members: openQuery => ({ $query: createQueryApi(queries, openQuery) }),
      seal: (call, collection) => queries.seal(call, collection),
      dehydrate: (): ShapesPayload => ({ shapes: [...queries.shapes.values] }),
      hydrate({ shapes = [] }: ShapesPayload) {
        for (const [call, shape] of shapes) queries.shapes.set(call, shape)
      },
      onUserSwitch: () => queries.forget(),
      onClose: () => queries.observers.forEach(observer => observer.close()),
    }
  }
}

/** The client has no list of the named queries, so every name gives a function. */
function createQueryApi(queries: NamedQueries, openQuery: OpenQuery): object {
  const get = (_: object, name: string) => (args: unknown) =>
    openQuery(onChange => queries.observe(name, onChange), args)
  return new Proxy({}, { get })
}

interface NamedQueriesDeps extends ReadDeps {
  catalog: Catalog
  remote: Remote
  isServer: boolean
}

/** A named query is an ordinary live query, whose options the server gives. This keeps those: its shape. */
class NamedQueries implements NamedQueriesPeer {
  shapes!: KeyValueStore<NamedQueryShape>
  /** Resolves when the shapes that are stored on the device are there. */
  loaded: Promise<unknown> | undefined
  readonly observers = new Set<NamedObserver>()

  constructor(readonly deps: NamedQueriesDeps) {
    this.forget()
  }

  /** For a change of user, whose queries may have other shapes. */
  forget(): void {
    const values = new Map<string, NamedQueryShape>()
    this.shapes = {
      values,
      set: (id, shape) => (shape ? values.set(id, shape) : values.delete(id)),
    }
    for (const observer of this.observers) observer.restart()
  }

  persistIn(store: KeyValueStore<NamedQueryShape>, loaded: Promise<unknown>): void {
    for (const [call, shape] of this.shapes.values) store.set(call, shape)
    this.shapes = store
    this.loaded = loaded
  }

  observe(name: string, onChange: () => void): QueryHandle<unknown> {
    return new NamedObserver(this, name, onChange)
  }

  async fetchShape(call: NamedCall): Promise<NamedQueryShape> {
    const { shapes } = this
    const shape = await this.deps.remote.call<NamedQueryShape>(pathOf(call, '/shape'))
    shapes.set(JSON.stringify(call), shape)
    for (const id of [...shapes.values.keys()].slice(0, -MAX_SHAPES)) shapes.set(id, undefined)
    return shape
  }

  seal(call: NamedCall, collection: Collection): ViewSource['sealed'] {
    return {
      call,
      read: async () => {
        const { rows, version } = await this.deps.remote.call<{ rows: Row[]; version: string }>(
          pathOf(call),
        )
        return { rows: rows.map(row => decodeRow(collection, row)), version }
      },
    }
  }
}

class NamedObserver implements QueryHandle<unknown> {
  #call: NamedCall | undefined
  #shape: NamedQueryShape | undefined
  #observer: QueryObserver | undefined
  #error: StoreError | undefined
  #resolving: Promise<void> | undefined
  #asks = 0
  #retry: ReturnType<typeof setTimeout> | undefined

  constructor(
    private readonly queries: NamedQueries,
    private readonly name: string,
    private readonly onChange: () => void,
  ) {
    queries.observers.add(this)
  }

  /** Until the server has given the shape, nobody knows whether it is a list. */
  get data(): unknown {
    return this.#observer ? this.#observer.data : null
  }

  get loading(): boolean {
    return !!this.#resolving || !!this.#observer?.loading
  }

  get complete(): boolean {
    return !this.#resolving && !!this.#observer?.complete
  }

  get error(): StoreError | null {
    return this.#error ?? this.#observer?.error ?? null
  }

  get pages(): (Page | undefined)[] {
    return this.#observer?.pages ?? []
  }

  get hasMore(): boolean {
    return !this.#shape?.isSealed && !!this.#observer?.hasMore
  }

  set(args: unknown): void {
    const call = { name: this.name, args: tag(args) }
    if (JSON.stringify(call) === JSON.stringify(this.#call)) return
    this.#call = call
    const { shapes, deps } = this.queries
    const known = shapes.values.get(JSON.stringify(call))
    // The rows of the last arguments stay until those of the new ones can be asked for.
    if (known) this.#show(known)
    if (!known || !deps.views.isRendering()) void this.#resolve(!known)
  }

  restart(): void {
    this.#show(undefined)
    if (this.#call) void this.#resolve(true)
  }

  async ready(): Promise<void> {
    while (this.#resolving) await this.#resolving
    await this.#observer?.ready()
  }

  async refresh(): Promise<void> {
    await this.#resolve(true)
    await this.#observer?.refresh()
  }

  async fetchMore(options?: unknown): Promise<{ page: Page }> {
    if (!this.#observer || this.#shape!.isSealed) {
      throw invalidQuery(
        `The server decides how many rows "${this.name}" gives. Take the number as an argument.`,
      )
    }
    return this.#observer.fetchMore(options)
  }

  close(): void {
    this.#asks++
    this.#resolving = undefined
    clearTimeout(this.#retry)
    this.queries.observers.delete(this)
    this.#observer?.close()
  }

  #resolve(isAwaited: boolean): Promise<void> {
    const { queries } = this
    const [ask, call] = [++this.#asks, this.#call!]
    const stored = (): NamedQueryShape | undefined =>
      queries.shapes.values.get(JSON.stringify(call))
    clearTimeout(this.#retry)
    const resolving = Promise.resolve()
      .then(() => queries.fetchShape(call))
      .then(
        shape => ({ shape, error: undefined }),
        async (error: StoreError) => {
          await queries.loaded
          if (
            ask === this.#asks &&
            error.statusCode >= 500 &&
            isTransient(error) &&
            !queries.deps.isServer
          ) {
            this.#retry = setTimeout(() => this.#resolve(false), 5000)
          }
          const shape = error.statusCode >= 500 ? stored() : undefined
          return { shape, error: shape ? undefined : error }
        },
      )
      .then(({ shape, error }) => {
        if (ask !== this.#asks) return
        this.#resolving = undefined
        this.#show(shape, error)
      })
    this.#resolving = isAwaited ? resolving : undefined
    this.onChange()
    return resolving
  }

  #show(shape: NamedQueryShape | undefined, error?: StoreError): void {
    const { deps } = this.queries
    const old = this.#observer
    const collection = shape && collectionOf(deps.catalog, shape.collection)
    if (shape?.collection !== this.#shape?.collection) {
      this.#observer = collection && observe(deps, collection, true, this.onChange)
    }
    ;[this.#shape, this.#error] = [shape, error]
    if (shape) {
      this.#observer!.set({
        kind: shape.kind,
        options: shape.options,
        sealed: shape.isSealed ? this.queries.seal(this.#call!, collection!) : undefined,
      })
    }
    if (old !== this.#observer) old?.close()
    this.onChange()
  }
}
