import type { ServerUser } from '../../model/schema/app-schema'
import type { Row } from '../../model/schema/catalog'
import type { ChangeType } from '../../model/protocol/messages'
import type { AnyMutator, MutatorContext } from '../../model/mutators/mutator'

/** What each step on the server gets. */
interface Call<TArgs, TEvent> extends Pick<MutatorContext<TArgs>, 'args' | 'now'> {
  /** The user that `defineStoreUser` returned. `null` if nobody is signed in. */
  user: ServerUser | null
  /** The request's event. */
  event: TEvent
}

interface PreparedCall<TArgs, TEvent, TPrepared> extends Call<TArgs, TEvent> {
  /** What `before` returned. */
  prepared: TPrepared
}

interface DirectAccess<TDb> {
  /** Drizzle's own transaction. No access rule or hook applies to it. */
  db: TDb
  /** Reports a write that was made with `db`, so that clients get it after the commit. */
  announce: (write: RawWrite) => void
}

interface WithResult<TResult> {
  /** What the mutator's body returned. */
  result: TResult
}

/** A write that was made with Drizzle's own transaction. */
export interface RawWrite {
  /** A Drizzle table, or the name of its export. */
  collection: unknown
  /** Whether the row was created, updated or deleted. */
  type: ChangeType
  /** The whole row. */
  record: Row
}

/**
 * The part of a mutator that never reaches the browser.
 *
 * @example
 * export default defineServerMutator(addView, {
 *   before: ({ event }) => getHeader(event, 'referer'),
 *   after: ({ args, result, prepared }) => console.log(args.postId, result, prepared),
 * })
 */
export interface ServerMutator<
  TArgs = never,
  TResult = unknown,
  TPrepared = never,
  TEvent = never,
  TDb = never,
> {
  /**
   * Runs before the transaction, and may await anything. The other steps get what it returns as
   * `prepared`. If it throws, the call is refused.
   */
  before?: (context: Call<TArgs, TEvent>) => TPrepared | Promise<TPrepared>
  /**
   * Runs in the transaction, in place of the shared body. It may run more than once. If it throws,
   * everything is rolled back. Pass each row that you write with `db` to `announce`.
   */
  run?: (
    context: PreparedCall<TArgs, TEvent, TPrepared> &
      Omit<MutatorContext<TArgs>, 'user'> &
      DirectAccess<TDb>,
  ) => TResult | Promise<TResult>
  /** Runs at most once, after the commit. If it throws, that is logged, and the call succeeds. */
  after?: (context: PreparedCall<TArgs, TEvent, TPrepared> & WithResult<TResult>) => unknown
}

/** A mutator as the server runs it: the part that it shares with the browser, and its own. */
export interface MutatorParts {
  shared: AnyMutator
  server?: { [TStep in keyof ServerMutator]: (context: never) => unknown }
}
