import type { ServerUser } from '../../model/schema/app-schema'
import type { Row } from '../../model/schema/catalog'
import type { ChangeType } from '../../model/protocol/messages'
import type { AnyMutator, MutatorContext } from '../../model/mutators/mutator'

/** What each step on the server gets. */
interface Call<TArgs, TEvent> extends Pick<MutatorContext<TArgs>, 'args' | 'now'> {
  user: ServerUser | null
  event: TEvent
}

/** A write that was made with Drizzle's own transaction. */
export interface RawWrite {
  /** A Drizzle table, or the name of its export. */
  collection: unknown
  type: ChangeType
  /** The whole row. */
  record: Row
}

/** The part of a mutator that never reaches the browser. */
export interface ServerMutator<
  TArgs = never,
  TResult = unknown,
  TPrepared = never,
  TEvent = never,
  TDb = never,
> {
  /** Runs before the transaction, and may await anything. A throw refuses the call. What it returns is `prepared`. */
  before?: (context: Call<TArgs, TEvent>) => TPrepared | Promise<TPrepared>
  /** Takes the place of the shared body. `db` is Drizzle's transaction, to which no rule or hook applies. Tell `announce` of what you write with it. */
  run?: (
    context: Call<TArgs, TEvent> &
      Omit<MutatorContext<TArgs>, 'user'> & {
        prepared: TPrepared
        db: TDb
        announce: (write: RawWrite) => void
      },
  ) => TResult | Promise<TResult>
  /** Runs once, after the commit. A throw is logged, and the call succeeds all the same. */
  after?: (context: Call<TArgs, TEvent> & { prepared: TPrepared; result: TResult }) => unknown
}

export interface MutatorParts {
  shared: AnyMutator
  server?: { [TStep in keyof ServerMutator]: (context: never) => unknown }
}
