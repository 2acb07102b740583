import { markRaw, type ShallowRef, shallowRef, triggerRef } from 'vue'
import { createStoreApi } from '../client/api'
import type { Engine } from '../client/engine'
import type { Build } from '../client/queries/request'
import { createForm, type FormOptions, type LoadValidators, updateForm } from './form'
import { useNamedQuery, useQuery, useSubscription } from './query'
import type { VueStore } from './types'

/** The store over an engine, with Vue's reactivity. */
export function createVueStore<TSchema>(engine: Engine, loadValidators: LoadValidators): VueStore<TSchema> {
  const peeked = new Map<object, ShallowRef<undefined>>()
  engine.track = (source) => {
    if (!peeked.has(source)) peeked.set(source, shallowRef())
    return peeked.get(source)!.value
  }
  engine.listeners.add(source => peeked.has(source) && triggerRef(peeked.get(source)!))
  return markRaw(createStoreApi(engine, collection => ({
    query: (build: Build) => useQuery(engine, collection, build, false),
    liveQuery: (build: Build) => useQuery(engine, collection, build, true),
    subscribe: (build: Build) => useSubscription(engine, collection, build),
    createForm: (options: FormOptions = {}) => createForm({ engine, collection, loadValidators }, options),
    updateForm: (key: unknown, options: FormOptions = {}) => updateForm({ engine, collection, loadValidators }, key, options),
  }), useNamedQuery)) as VueStore<TSchema>
}
