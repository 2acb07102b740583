/**
 * What features offer to each other, and to the Nuxt plugins.
 *
 * No feature imports from the folder of another, so each can be deleted by itself. A feature puts
 * its offer into the extension that it returns, and another one finds it with `findPeer`. Any peer
 * may be absent. `offline` looks for its peers when it attaches, so it has to come after them.
 */
import type { StoreError } from '../../model/errors'
import type { NamedQueryShape } from '../../model/protocol/messages'
import type { Collection, Row } from '../../model/schema/catalog'
import type { Extensions } from '../extensions'
import type { Mutation } from '../mutations/mutation'

export interface Peers {
  socket?: SocketPeer
  mutators?: MutatorsPeer
  conflicts?: ConflictsPeer
  namedQueries?: NamedQueriesPeer
  offline?: OfflinePeer
}

export function findPeer<TName extends keyof Peers>(
  extensions: Extensions,
  name: TName,
): Peers[TName] | undefined {
  return (extensions as Extensions<Peers>).get(name)
}

/** The connection of `realtime`. */
export interface SocketPeer {
  readonly state: 'connected' | 'connecting' | 'disconnected'
  /** Called when `state` may have changed. */
  readonly listeners: Set<() => void>
  /** A paused socket makes no attempt to connect. */
  setPaused: (isPaused: boolean) => void
  /** Cuts short the wait for the next attempt. */
  reconnectNow: () => void
}

export interface MutatorsPeer {
  /** Shows the call of a mutator that was made in another tab, or before a reload. */
  adopt: (mutation: Mutation) => void
}

/** A small map that a feature keeps in memory, or with `offline` on disk. */
export interface KeyValueStore<T> {
  readonly values: ReadonlyMap<string, T>
  /** `undefined` deletes the key. */
  set: (key: string, value: T | undefined) => void
}

/** A conflict as JSON. `base` and `local` have the fields in conflict, and `remote` has all. */
export interface ConflictRecord {
  collection: string
  base: Row
  local: Row
  remote: Row
}

export interface ConflictsPeer {
  /** Keeps the conflicts in this store until the user changes. */
  persistIn: (store: KeyValueStore<ConflictRecord>) => void
  /** Rebuilds the app's list. Call it when the store's content has changed. */
  refresh: () => void
  /** Runs the app's resolvers on the conflicts whose rows have no pending writes. */
  review: () => void
}

export interface NamedQueriesPeer {
  /**
   * Moves the known shapes to this store, and keeps them there until the user changes. `loaded`
   * resolves when the store has read those of earlier visits.
   */
  persistIn: (store: KeyValueStore<NamedQueryShape>, loaded: Promise<unknown>) => void
}

export interface OfflinePeer {
  /** Notes that the page came from a cache or a prerender, so stored rows may be newer. */
  markPageOld: () => void
  /** Shows what is stored, and begins to sync. It resolves when the stored rows are shown. */
  start: () => Promise<void>
  /** Assumes the last user until the server can be asked. Resolves with whether there was one. */
  recallUser: () => Promise<boolean>
  /** Returns true if a sync will find out which of the collection's rows the user has lost. */
  recheck: (collection: Collection) => boolean
  /** Takes a refusal off the list of failures, since the app has shown it. */
  dismiss: (error: StoreError) => void
}
