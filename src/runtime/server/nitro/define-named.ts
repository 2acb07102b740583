import type { H3Event } from 'h3'
import type { AppDatabase, AppSchema, ServerUser } from '../../model/schema/app-schema'
import type { Validator } from '../../model/mutators/arguments'
import type { Mutator } from '../../model/mutators/mutator'
import type { QuerySelection, NamedQueryBuilder } from '../../model/queries/named-query-types'
import type { ServerMutator } from '../mutations/server-mutator'

/** The type of Drizzle's transaction for the app's database. */
type Db = AppDatabase extends { db: { transaction: (work: (tx: infer TDb) => never) => unknown } }
  ? TDb
  : unknown

/**
 * Defines the steps of a mutator that run only on the server. Make it the default export of the
 * file in `server/mutators` that has the mutator's name.
 *
 * @param _mutator The shared mutator, which gives the steps their types.
 * @param steps `before` runs before the transaction, `run` in place of the shared body, and `after`
 * once the transaction has committed.
 *
 * @example
 * ```ts
 * // server/mutators/add-view.ts
 * import addView from '../../shared/mutators/add-view'
 *
 * export default defineServerMutator(addView, {
 *   before: ({ event }) => getHeader(event, 'referer'),
 *   after: ({ args, prepared }) => console.log(args.postId, 'was viewed from', prepared),
 * })
 * ```
 */
export function defineServerMutator<TInput, TArgs, TResult, TPrepared = undefined>(
  _mutator: Mutator<TInput, TArgs, TResult>,
  steps: ServerMutator<NoInfer<TArgs>, NoInfer<TResult>, TPrepared, H3Event, Db>,
): ServerMutator<TArgs, TResult, TPrepared, H3Event, Db> {
  return steps
}

/** What `defineQuery` takes. */
export interface NamedQuery<TInput, TArgs, TChosen> {
  /** Validates the client's arguments, such as a zod schema does. */
  args?: Validator<TInput, TArgs>
  /**
   * Decides what is read. The rules and hooks of those tables apply on top. A throw refuses the
   * call. The client learns the options that are returned, so keep secrets out of them.
   */
  query: (context: {
    /** Builds the query to return, as in `q.posts.many({ limit: 10 })`. */
    q: NamedQueryBuilder<AppSchema>
    /** The validated arguments. */
    args: TArgs
    /** `null` if nobody is signed in. */
    user: ServerUser | null
    /** The request. */
    event: H3Event
  }) => TChosen | Promise<TChosen>
}

/**
 * Defines a live query that clients call by name. Make it the default export of a file in
 * `server/queries`, which gives the query its name.
 *
 * @example
 * ```ts
 * // server/queries/popular.ts
 * import * as z from 'zod'
 *
 * export default defineQuery({
 *   args: z.object({ from: z.int() }),
 *   query: ({ q, args }) => q.posts.many({ where: gte('views', args.from), limit: 10 }),
 * })
 *
 * // In a component:
 * const { data: posts } = await useStore().$query.popular({ from: 100 })
 * ```
 */
export function defineQuery<TChosen extends QuerySelection, TInput = void, TArgs = undefined>(
  query: NamedQuery<TInput, TArgs, TChosen>,
): NamedQuery<TInput, TArgs, TChosen> {
  return query
}
