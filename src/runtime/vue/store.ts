import { markRaw, type ShallowRef, shallowRef, triggerRef } from 'vue'
import { createStoreApi } from '../client/api'
import type { Engine } from '../client/engine'
import type { Build } from '../client/queries/request'
import { useQuery, useSubscription } from './query'
import type { VueStore } from './types'

/** The store over an engine, with Vue's reactivity. */
export function createVueStore<TSchema>(engine: Engine): VueStore<TSchema> {
  const peeked = new Map<object, ShallowRef<undefined>>()
  const trigger = (source: object): void => {
    if (peeked.has(source)) triggerRef(peeked.get(source)!)
  }
  const track = (source: object): void => {
    if (!peeked.has(source)) peeked.set(source, shallowRef())
    return peeked.get(source)!.value
  }
  engine.listeners.add(trigger)
  engine.session.listeners.add(() => trigger(engine.session))
  return markRaw(createStoreApi(engine, collection => ({
    query: (build: Build) => useQuery(engine, collection, build, false),
    liveQuery: (build: Build) => useQuery(engine, collection, build, true),
    subscribe: (build: Build) => useSubscription(engine, collection, build),
  }), track)) as VueStore<TSchema>
}
