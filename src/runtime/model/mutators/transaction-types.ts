import type { OrderBy } from '../queries/query-types'
import type {
  AnyKey,
  FieldsOf,
  InsertOf,
  KeyFieldsOf,
  KeyOf,
  RelationsOf,
  TargetOf,
  Where,
  WithIncluded,
} from '../schema/schema-types'

type Include<TSchema, TName> = { [TRelation in keyof RelationsOf<TSchema, TName>]?: true }

interface ReadOptions<TSchema, TName, TInclude> {
  where?: Where<TSchema, TName>
  orderBy?: OrderBy<TSchema, TName>
  limit?: number
  offset?: number
  keys?: readonly AnyKey<TSchema, TName>[]
  include?: TInclude
}

type Related<TSchema, TRelation> = TRelation extends { many: true }
  ? FieldsOf<TSchema, TargetOf<TRelation>>[]
  : FieldsOf<TSchema, TargetOf<TRelation>> | null

type Found<TSchema, TName, TInclude> = WithIncluded<
  FieldsOf<TSchema, TName>,
  {
    [TRelation in keyof TInclude & keyof RelationsOf<TSchema, TName>]: Related<
      TSchema,
      RelationsOf<TSchema, TName>[TRelation]
    >
  }
>

/** One collection within a transaction. Its reads see the transaction's own writes. */
export interface TransactionCollection<TSchema, TName> {
  findMany: <const TInclude extends Include<TSchema, TName> = object>(
    options?: ReadOptions<TSchema, TName, TInclude>,
  ) => Promise<Found<TSchema, TName, TInclude>[]>
  findFirst: <const TInclude extends Include<TSchema, TName> = object>(
    keyOrOptions?:
      | KeyOf<TSchema, TName>
      | (ReadOptions<TSchema, TName, TInclude> & { key?: AnyKey<TSchema, TName> })
      | null,
  ) => Promise<Found<TSchema, TName, TInclude> | null>
  create: (item: InsertOf<TSchema, TName>) => Promise<FieldsOf<TSchema, TName>>
  update: {
    (
      item: Partial<InsertOf<TSchema, TName>>,
      options: { key: AnyKey<TSchema, TName> },
    ): Promise<FieldsOf<TSchema, TName>>
    (
      item: Partial<InsertOf<TSchema, TName>> & KeyFieldsOf<TSchema, TName>,
    ): Promise<FieldsOf<TSchema, TName>>
  }
  delete: (keyOrItem: AnyKey<TSchema, TName>) => Promise<FieldsOf<TSchema, TName>>
}

/** The `tx` of a mutator or of `$transaction`: a property for each collection. */
export type Transaction<TSchema> = {
  readonly [TName in keyof TSchema]: TransactionCollection<TSchema, TName>
}
