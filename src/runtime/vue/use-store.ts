import { useNuxtApp } from 'nuxt/app'
import type { AppSchema } from '../model/app-schema'
import type { VueStore } from './types'

/** The store: a typed collection for each table of the Drizzle schema. Each server request has its own. */
export function useStore(): VueStore<AppSchema> {
  return useNuxtApp().$rstore as VueStore<AppSchema>
}
