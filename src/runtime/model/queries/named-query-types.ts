import type { Columns, Include, ServerOptions } from './query-types'
import type { AnyKey, KeyOf } from '../schema/schema-types'

declare const chosen: unique symbol

/**
 * What a named query returns: a description of the rows to read. Only the query's `q` makes these.
 * The member exists only as a type, from which the type of the rows is inferred.
 */
export interface QuerySelection<
  TKind = unknown,
  TName = unknown,
  TInclude = unknown,
  TColumns = unknown,
> {
  readonly [chosen]: [TKind, TName, TInclude, TColumns]
}

/** The options of any query, except `before`. */
type Options<TSchema, TName, TInclude, TColumns> = Omit<
  ServerOptions<TSchema, TName, TColumns>,
  'before'
> & { include?: TInclude }

/** The `q` of a named query: a property for each collection. */
export type NamedQueryBuilder<TSchema> = {
  readonly [TName in keyof TSchema]: {
    /**
     * Selects a list of rows.
     *
     * @example
     * ```ts
     * q.posts.many({ where: gte('views', args.from), orderBy: 'views.desc', limit: 10 })
     * ```
     */
    many: <
      const TInclude extends Include<TSchema, TName> | undefined = undefined,
      const TColumns extends Columns<TSchema, TName> | undefined = undefined,
    >(
      options?: Options<TSchema, TName, TInclude, TColumns>,
    ) => QuerySelection<'many', TName, TInclude, TColumns>
    /** Selects one row or `null`: the row with a key, or the first that matches the options. */
    first: <
      const TInclude extends Include<TSchema, TName> | undefined = undefined,
      const TColumns extends Columns<TSchema, TName> | undefined = undefined,
    >(
      keyOrOptions?:
        | KeyOf<TSchema, TName>
        | (Options<TSchema, TName, TInclude, TColumns> & { key?: AnyKey<TSchema, TName> }),
    ) => QuerySelection<'first', TName, TInclude, TColumns>
  }
}
