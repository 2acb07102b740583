import {
  isRef,
  markRaw,
  type MaybeRefOrGetter,
  type ShallowRef,
  shallowRef,
  toValue,
  triggerRef,
} from 'vue'
import { createStoreApi } from '../client/api'
import type { Engine } from '../client/engine'
import { LazyPart } from '../client/lazy-part'
import type { Build } from '../client/queries/request'
import { type Collection, collectionOf } from '../model/schema/catalog'
import type { FormSubject, LoadValidators } from './forms/types'
import { useNamedQuery, useQuery, useSubscription } from './query'
import type { VueStore } from './types'

type Methods = Record<string, (...args: unknown[]) => unknown>

interface Forms {
  createForm: (subject: FormSubject, options: object) => object
  updateForm: (subject: FormSubject, keyOrOptions: unknown, options: object) => Promise<object>
}

export const forms = new LazyPart<Forms>()

/** The store over an engine, with Vue's reactivity. */
export function createVueStore<TSchema>(
  engine: Engine,
  loadValidators: LoadValidators,
): VueStore<TSchema> {
  const peeked = new Map<object, ShallowRef<undefined>>()
  engine.use({
    onRead(source) {
      const dependency = peeked.get(source) ?? shallowRef()
      peeked.set(source, dependency)
      // Reading the ref is what makes the running effect depend on it.
      return dependency.value
    },
  })
  engine.notifier.listeners.add(source => {
    const dependency = peeked.get(source)
    if (dependency) triggerRef(dependency)
  })

  const queryMethods = (collection: MaybeRefOrGetter<Collection>): object => ({
    query: (build: Build) => useQuery(engine, collection, build, false),
    liveQuery: (build: Build) => useQuery(engine, collection, build, true),
    subscribe: (build: Build) => useSubscription(engine, collection, build),
  })
  const store = createStoreApi(
    engine,
    collection => ({
      ...queryMethods(collection),
      createForm: (options: object = {}) =>
        forms.get('createForm').createForm({ deps: engine, collection, loadValidators }, options),
      updateForm: (key: unknown, options: object = {}) =>
        forms
          .get('updateForm')
          .updateForm({ deps: engine, collection, loadValidators }, key, options),
    }),
    useNamedQuery,
  ) as { $collection: (name: unknown) => object }

  const byName = store.$collection as (name: unknown) => Methods
  store.$collection = name => {
    if (!isRef(name) && typeof name !== 'function') return byName(name)
    // Queries follow the name. Any other method acts on the collection that it names at the call.
    const current = (): Collection => collectionOf(engine.catalog, toValue(name))
    const forwarded = Object.keys(byName(current())).map(method => {
      return [method, (...args: unknown[]) => byName(current())[method]?.(...args)]
    })
    return { ...Object.fromEntries(forwarded), ...queryMethods(current) }
  }
  return markRaw(store) as VueStore<TSchema>
}
