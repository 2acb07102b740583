import { useNuxtApp } from 'nuxt/app'
import type { VueStore } from './types'

/** The app's collections. The module fills this in from the Drizzle schema. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface AppSchema {}

/** The store: a typed collection for each table of the Drizzle schema. Each server request has its own. */
export function useStore(): VueStore<AppSchema> {
  return useNuxtApp().$rstore as VueStore<AppSchema>
}
