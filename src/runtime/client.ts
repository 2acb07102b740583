/** The entry point nuxt-drizzle-store/client: the store without Nuxt or Vue. */
export { createStore, type StoreOptions } from './client/standalone'
export type { Query, Store } from './client/types/standalone'
export * from './model/conditions/operators'
export { StoreError } from './model/errors'
export { defineMutator } from './model/mutators/mutator'
