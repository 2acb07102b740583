import type { Columns, Include, ServerOptions } from './query-types'
import type { AnyKey, KeyOf } from '../schema/schema-types'

declare const chosen: unique symbol

/** What a named query returns. Only its `q` makes these. */
export interface Chosen<TKind = unknown, TName = unknown, TInclude = unknown, TColumns = unknown> {
  readonly [chosen]: [TKind, TName, TInclude, TColumns]
}

type Options<TSchema, TName, TInclude, TColumns> = Omit<
  ServerOptions<TSchema, TName, TColumns>,
  'before'
> & { include?: TInclude }

/** The `q` of a named query: a property for each collection. */
export type NamedQueryBuilder<TSchema> = {
  readonly [TName in keyof TSchema]: {
    /** A list of rows. */
    many: <
      const TInclude extends Include<TSchema, TName> | undefined = undefined,
      const TColumns extends Columns<TSchema, TName> | undefined = undefined,
    >(
      options?: Options<TSchema, TName, TInclude, TColumns>,
    ) => Chosen<'many', TName, TInclude, TColumns>
    /** One row or `null`: by its key, or the first that the options give. */
    first: <
      const TInclude extends Include<TSchema, TName> | undefined = undefined,
      const TColumns extends Columns<TSchema, TName> | undefined = undefined,
    >(
      keyOrOptions?:
        | KeyOf<TSchema, TName>
        | (Options<TSchema, TName, TInclude, TColumns> & { key?: AnyKey<TSchema, TName> }),
    ) => Chosen<'first', TName, TInclude, TColumns>
  }
}
