// What rstore's Nuxt module auto-imports. An app that names none of it gets none of this code.
import type { ResultRow } from '../client/types/options'
import { unsupportedError } from '../model/unsupported-members'
import type { AppSchema } from '../model/schema/app-schema'
import type { FieldsOf } from '../model/schema/schema-types'
import type { VueCollection, VueStore } from './types'

type Name = keyof AppSchema

export type Store = VueStore<AppSchema>
export type StoreResolvedCollectionItem<TName extends Name> = FieldsOf<AppSchema, TName>
export type StoreWrappedItem<TName extends Name> = ResultRow<AppSchema, TName>
export type StoreCreateFormObject<TName extends Name> = ReturnType<
  VueCollection<AppSchema, TName>['createForm']
>
export type StoreUpdateFormObject<TName extends Name> = Awaited<
  ReturnType<VueCollection<AppSchema, TName>['updateForm']>
>

function refuse(name: string, instead: string): () => never {
  return () => {
    throw unsupportedError(name, instead)
  }
}

export const withItemType = refuse('withItemType', 'a Drizzle table')
export const defineCollection = refuse('defineCollection', 'a Drizzle table')
export const defineRstorePlugin = refuse('defineRstorePlugin', 'server hooks')
export const defineRstoreModule = refuse('defineRstoreModule', 'a composable')
export const createRstoreModule = refuse('createRstoreModule', 'a composable')
export const RStoreSchema = {
  withItemType: refuse('RStoreSchema.withItemType', 'a Drizzle table'),
  defineRelations: refuse('RStoreSchema.defineRelations', 'Drizzle relations'),
}
