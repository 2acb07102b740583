import { useNuxtApp } from 'nuxt/app'
import type { Engine } from '../client/engine'
import type { AppSchema } from '../model/schema/app-schema'
import type { VueStore } from './types'

/**
 * Returns the store, which has a typed collection for each table of the Drizzle schema. On the
 * server, each request has a store of its own.
 * @example
 * const store = useStore()
 * const { data: todos } = await store.todos.query(q => q.many({ where: eq('done', false) }))
 * await store.todos.create({ title: 'Buy milk' })
 */
export function useStore(): VueStore<AppSchema> {
  return useNuxtApp().$rstore as VueStore<AppSchema>
}

/** Returns the internals behind the store, for the module's own composables. */
export function useEngine(): Engine {
  return useNuxtApp().$rstoreEngine as Engine
}
