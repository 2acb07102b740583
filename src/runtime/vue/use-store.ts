import { useNuxtApp } from 'nuxt/app'
import type { Engine } from '../client/engine'
import type { AppSchema } from '../model/schema/app-schema'
import type { VueStore } from './types'

/** The store: a typed collection for each table of the Drizzle schema. Each server request has its own. */
export function useStore(): VueStore<AppSchema> {
  return useNuxtApp().$rstore as VueStore<AppSchema>
}

export function useEngine(): Engine {
  return useNuxtApp().$rstoreEngine as Engine
}
