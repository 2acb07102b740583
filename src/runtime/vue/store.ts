import { markRaw, type ShallowRef, shallowRef, triggerRef } from 'vue'
import { createStoreApi } from '../client/api'
import type { Engine } from '../client/engine'
import type { Build } from '../client/queries/request'
import type { Collection } from '../model/catalog'
import { useQuery, useSubscription } from './query'
import type { VueStore } from './types'

/** The store over an engine, with Vue's reactivity. */
export function createVueStore<TSchema>(engine: Engine): VueStore<TSchema> {
  const peeked = new Map<Collection, ShallowRef<undefined>>()
  engine.listeners.add((collection) => {
    if (peeked.has(collection)) triggerRef(peeked.get(collection)!)
  })
  const track = (collection: Collection): void => {
    if (!peeked.has(collection)) peeked.set(collection, shallowRef())
    return peeked.get(collection)!.value
  }
  return markRaw(createStoreApi(engine, collection => ({
    query: (build: Build) => useQuery(engine, collection, build, false),
    liveQuery: (build: Build) => useQuery(engine, collection, build, true),
    subscribe: (build: Build) => useSubscription(engine, collection, build),
  }), track)) as VueStore<TSchema>
}
