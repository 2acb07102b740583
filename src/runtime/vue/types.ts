import type { MaybeRefOrGetter, Ref } from 'vue'
import type { CollectionApi, QueryBuilder, QueryRequest } from '../client/types/collection'
import type { DataOf, InputOf, StoreMembers } from '../client/types/members'
import type { FindOptions, ResultRow } from '../client/types/options'
import type { QueryActions, QueryStatus } from '../client/types/query'
import type { AppQueries } from '../model/app-schema'
import type { AnyKey, FieldsOf, InsertOf } from '../model/schema-types'
import type { Form, FormOptions } from './form-types'

type Refs<TValues> = { [TName in keyof TValues]: Readonly<Ref<TValues[TName]>> }

/** A reactive query. */
export interface QueryState<TData, TOptions = object> extends Refs<QueryStatus<TData>>, QueryActions<TData, TOptions, QueryState<TData, TOptions>> {}

type Query<TSchema, TName> = <TData>(build: (q: QueryBuilder<TSchema, TName>) => QueryRequest<TData>) =>
  QueryState<TData, FindOptions<TSchema, TName>> & Promise<QueryState<TData, FindOptions<TSchema, TName>>>

/** One collection of the store. */
export interface VueCollection<TSchema, TName> extends CollectionApi<TSchema, TName> {
  /** A query that follows the refs its callback reads, and this client's own writes. Await it to have its data. */
  query: Query<TSchema, TName>
  /** A `query` that also follows what others write. */
  liveQuery: Query<TSchema, TName>
  /** Keeps the cache current for a query, without reading it. It ends with the component. */
  subscribe: (build: (q: QueryBuilder<TSchema, TName>) => QueryRequest<unknown>) => { unsubscribe: () => void }
  /** A form that creates a row. */
  createForm: (options?: FormOptions<InsertOf<TSchema, TName>>) => Form<Partial<InsertOf<TSchema, TName>>, ResultRow<TSchema, TName>>
  /** A form that edits a row, and takes in other people's changes to the fields that have not been touched. */
  updateForm: (key: AnyKey<TSchema, TName>, options?: FormOptions<FieldsOf<TSchema, TName>>) => Promise<Form<FieldsOf<TSchema, TName>, ResultRow<TSchema, TName>>>
}

type Awaitable<TState> = TState & Promise<TState>

/** What `useStore()` gives: a property for each collection. */
export type VueStore<TSchema> = { readonly [TName in keyof TSchema]: VueCollection<TSchema, TName> } & StoreMembers<TSchema> & {
  /** A live query for each file in `server/queries`. Its arguments may be a ref or a getter. */
  $query: { readonly [TName in keyof AppQueries]: (args: MaybeRefOrGetter<InputOf<AppQueries[TName]>>) => Awaitable<QueryState<DataOf<TSchema, AppQueries[TName]>>> }
  /** A collection by its name. */
  $collection: <TName extends keyof TSchema>(name: TName) => VueCollection<TSchema, TName>
}
