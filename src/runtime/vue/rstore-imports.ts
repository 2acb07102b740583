// What rstore's Nuxt module auto-imports. An app that names none of it gets none of this code.
import type { ResultRow } from '../client/types/row'
import { unsupportedError } from '../model/unsupported-members'
import type { AppSchema } from '../model/schema/app-schema'
import type { FieldsOf } from '../model/schema/schema-types'
import type { VueCollection, VueStore } from './types'

type Name = keyof AppSchema

/** The type of the store that `useStore()` returns. */
export type Store = VueStore<AppSchema>
/** The fields of a collection's rows. */
export type StoreResolvedCollectionItem<TName extends Name> = FieldsOf<AppSchema, TName>
/** A row as a read returns it, with its `$` members. */
export type StoreWrappedItem<TName extends Name> = ResultRow<AppSchema, TName>
/** The form that a collection's `createForm` returns. */
export type StoreCreateFormObject<TName extends Name> = ReturnType<
  VueCollection<AppSchema, TName>['createForm']
>
/** The form that a collection's `updateForm` resolves with. */
export type StoreUpdateFormObject<TName extends Name> = Awaited<
  ReturnType<VueCollection<AppSchema, TName>['updateForm']>
>

/** Returns a function that throws, and names what to use in its place. */
function refuse(name: string, instead: string): () => never {
  return () => {
    throw unsupportedError(name, instead)
  }
}

/** Exists only in rstore, and throws here. Use a Drizzle table. */
export const withItemType = refuse('withItemType', 'a Drizzle table')
/** Exists only in rstore, and throws here. Use a Drizzle table. */
export const defineCollection = refuse('defineCollection', 'a Drizzle table')
/** Exists only in rstore, and throws here. Use server hooks. */
export const defineRstorePlugin = refuse('defineRstorePlugin', 'server hooks')
/** Exists only in rstore, and throws here. Use a composable. */
export const defineRstoreModule = refuse('defineRstoreModule', 'a composable')
/** Exists only in rstore, and throws here. Use a composable. */
export const createRstoreModule = refuse('createRstoreModule', 'a composable')
/** Exists only in rstore, and its methods throw here. Use Drizzle's tables and relations. */
export const RStoreSchema = {
  withItemType: refuse('RStoreSchema.withItemType', 'a Drizzle table'),
  defineRelations: refuse('RStoreSchema.defineRelations', 'Drizzle relations'),
}
