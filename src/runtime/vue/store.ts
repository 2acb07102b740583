import { isRef, markRaw, type ShallowRef, shallowRef, toValue, triggerRef } from 'vue'
import { createStoreApi, type Methods as ExtraMethods } from '../client/api'
import type { Engine } from '../client/engine'
import { LazyPart } from '../client/lazy-part'
import type { ReadDeps } from '../client/queries/reads'
import type { Build } from '../client/queries/request'
import { type Collection, collectionOf } from '../model/schema/catalog'
import type { FormSubject, LoadValidators } from './forms/types'
import { type CollectionSource, useNamedQuery, useQuery } from './query'
import type { Subscription, VueStore } from './types'

type Methods = Record<string, (...args: unknown[]) => unknown>
type FindCollection = (name: unknown) => Methods

interface Forms {
  createForm: (subject: FormSubject, options?: object) => object
  updateForm: (subject: FormSubject, keyOrOptions: unknown, options?: object) => Promise<object>
}

/** The code of forms. A production build adds it only to the scripts that use forms. */
export const forms = new LazyPart<Forms>()

type OpenSubscription = (deps: ReadDeps, collection: CollectionSource, build: Build) => Subscription

export const subscriptionOpener = new LazyPart<OpenSubscription>()

/** Creates the store that `useStore()` returns: the client's API, with Vue's reactivity. */
export function createVueStore<TSchema>(
  engine: Engine,
  loadValidators: LoadValidators,
): VueStore<TSchema> {
  trackReads(engine)

  function collectionMethods(collection: Collection): ExtraMethods {
    const subject = { deps: engine, collection, loadValidators }
    return {
      ...queryMethods(engine, collection),
      createForm: (options?: object) => forms.get('createForm').createForm(subject, options),
      updateForm: (key: unknown, options?: object) =>
        forms.get('updateForm').updateForm(subject, key, options),
    }
  }

  const store = createStoreApi(engine, collectionMethods, useNamedQuery) as {
    $collection: (name: unknown) => object
  }
  store.$collection = withReactiveNames(engine, store.$collection as FindCollection)
  return markRaw(store) as VueStore<TSchema>
}

/** Makes reads outside queries reactive, such as `peekMany` and `$session.user`. */
function trackReads(engine: Engine): void {
  // Each source has a ref without a value, which is read with the source and triggered with it.
  const refs = new Map<object, ShallowRef<undefined>>()
  engine.use({
    onRead(source) {
      const dependency = refs.get(source) ?? shallowRef()
      refs.set(source, dependency)
      // Reading the ref is what makes the running effect depend on it.
      return dependency.value
    },
  })
  engine.notifier.listeners.add(source => {
    const dependency = refs.get(source)
    if (dependency) triggerRef(dependency)
  })
}

function queryMethods(deps: ReadDeps, collection: CollectionSource): object {
  return {
    query: (build: Build) => useQuery(deps, collection, build, false),
    liveQuery: (build: Build) => useQuery(deps, collection, build, true),
    subscribe: (build: Build) => subscriptionOpener.get('subscribe')(deps, collection, build),
  }
}

/**
 * Lets `$collection` take a ref or a getter. Queries then follow the name. Any other method acts on
 * the collection that is named at the time of its call.
 */
function withReactiveNames(engine: Engine, find: FindCollection): FindCollection {
  return name => {
    if (!isRef(name) && typeof name !== 'function') return find(name)

    const current = (): Collection => collectionOf(engine.catalog, toValue(name))
    const methods: Methods = {}
    for (const method of Object.keys(find(current()))) {
      methods[method] = (...args) => find(current())[method]?.(...args)
    }
    return { ...methods, ...queryMethods(engine, current) }
  }
}
