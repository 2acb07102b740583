/** The types of `tx`. `TSchema` is the schema, and `TName` the name of one of its collections. */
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

/** A transaction includes relations one level deep, and without options. */
type Include<TSchema, TName> = { [TRelation in keyof RelationsOf<TSchema, TName>]?: true }

interface ReadOptions<TSchema, TName, TInclude> {
  /** Only the rows that match. */
  where?: Where<TSchema, TName>
  /** The fields to sort by, such as `'createdAt.desc'`. The key breaks ties. */
  orderBy?: OrderBy<TSchema, TName>
  /** The most rows to return. */
  limit?: number
  /** The number of rows to skip. */
  offset?: number
  /** Only the rows with these keys. */
  keys?: readonly AnyKey<TSchema, TName>[]
  /** Relations to nest in each row, such as `{ author: true }`. */
  include?: TInclude
}

/** What an included relation holds: a list of rows, or one row or `null`. */
type Related<TSchema, TRelation> = TRelation extends { many: true }
  ? FieldsOf<TSchema, TargetOf<TRelation>>[]
  : FieldsOf<TSchema, TargetOf<TRelation>> | null

/** A row that a read returns, with the relations that the read includes. */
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
  /**
   * Reads a list of rows.
   *
   * @example
   * ```ts
   * const open = await tx.todos.findMany({ where: eq('done', false) })
   * ```
   */
  findMany: <const TInclude extends Include<TSchema, TName> = object>(
    options?: ReadOptions<TSchema, TName, TInclude>,
  ) => Promise<Found<TSchema, TName, TInclude>[]>
  /** Reads the row with a key, or the first that matches the options. Gives `null` if none does. */
  findFirst: <const TInclude extends Include<TSchema, TName> = object>(
    keyOrOptions?:
      | KeyOf<TSchema, TName>
      | (ReadOptions<TSchema, TName, TInclude> & { key?: AnyKey<TSchema, TName> })
      | null,
  ) => Promise<Found<TSchema, TName, TInclude> | null>
  /** Creates a row, and returns it. */
  create: (item: InsertOf<TSchema, TName>) => Promise<FieldsOf<TSchema, TName>>
  /**
   * Changes the given fields of a row, and returns the row.
   *
   * @example
   * ```ts
   * await tx.todos.update({ id: 1, done: true })
   * await tx.todos.update({ done: true }, { key: 1 })
   * ```
   */
  update: {
    (
      item: Partial<InsertOf<TSchema, TName>>,
      options: { key: AnyKey<TSchema, TName> },
    ): Promise<FieldsOf<TSchema, TName>>
    (
      item: Partial<InsertOf<TSchema, TName>> & KeyFieldsOf<TSchema, TName>,
    ): Promise<FieldsOf<TSchema, TName>>
  }
  /** Deletes a row, and returns it. */
  delete: (keyOrItem: AnyKey<TSchema, TName>) => Promise<FieldsOf<TSchema, TName>>
}

/** The `tx` of a mutator or of `$transaction`: a property for each collection. */
export type Transaction<TSchema> = {
  readonly [TName in keyof TSchema]: TransactionCollection<TSchema, TName>
}
