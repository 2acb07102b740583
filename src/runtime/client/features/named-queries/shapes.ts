import type { NamedCall, NamedQueryShape } from '../../../model/protocol/messages'
import type { Remote } from '../../transport/remote'
import type { KeyValueStore, NamedQueriesPeer } from '../peers'
import { requestShape } from './requests'

/** How many shapes are remembered. The oldest are dropped first. */
const MAX_SHAPES = 200

/** The shapes that the server has given for the current user's calls of named queries. */
export class Shapes implements NamedQueriesPeer {
  /** The key of a shape is its call as JSON. */
  store = createMemoryStore()
  /** With `offline`, resolves when the shapes of earlier visits are in the store. */
  loaded?: Promise<unknown>
  readonly #remote: Remote

  constructor(remote: Remote) {
    this.#remote = remote
  }

  get(call: NamedCall): NamedQueryShape | undefined {
    return this.store.values.get(JSON.stringify(call))
  }

  /** Requests a call's shape from the server, and remembers it. */
  async fetch(call: NamedCall): Promise<NamedQueryShape> {
    // If the user changes during the request, the shape must not reach the new user's store.
    const { store } = this
    const shape = await requestShape(this.#remote, call)
    store.set(JSON.stringify(call), shape)

    const excess = [...store.values.keys()].slice(0, -MAX_SHAPES)
    for (const key of excess) store.set(key, undefined)
    return shape
  }

  /** Starts over with no shapes, for another user. */
  reset(): void {
    this.store = createMemoryStore()
  }

  persistIn(store: KeyValueStore<NamedQueryShape>, loaded: Promise<unknown>): void {
    for (const [key, shape] of this.store.values) store.set(key, shape)
    this.store = store
    this.loaded = loaded
  }
}

function createMemoryStore(): KeyValueStore<NamedQueryShape> {
  const values = new Map<string, NamedQueryShape>()
  return {
    values,
    set(key, shape) {
      if (shape) values.set(key, shape)
      else values.delete(key)
    },
  }
}
