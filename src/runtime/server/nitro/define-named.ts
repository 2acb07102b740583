import type { H3Event } from 'h3'
import type { AppDatabase, AppSchema, ServerUser } from '../../model/schema/app-schema'
import type { Validator } from '../../model/mutators/arguments'
import type { Mutator } from '../../model/mutators/mutator'
import type { Chosen, NamedQueryBuilder } from '../../model/queries/named-query-types'
import type { ServerMutator } from '../mutations/server-mutator'

type Db = AppDatabase extends { db: { transaction: (work: (tx: infer TDb) => never) => unknown } }
  ? TDb
  : unknown

/** The server's own steps for a mutator. It is the default export of the file in `server/mutators` that has the mutator's name. */
export function defineServerMutator<TInput, TArgs, TResult, TPrepared = undefined>(
  _mutator: Mutator<TInput, TArgs, TResult>,
  steps: ServerMutator<NoInfer<TArgs>, NoInfer<TResult>, TPrepared, H3Event, Db>,
): ServerMutator<TArgs, TResult, TPrepared, H3Event, Db> {
  return steps
}

export interface NamedQuery<TInput, TArgs, TChosen> {
  args?: Validator<TInput, TArgs>
  /** Decides what is read. The rules and hooks of those tables apply on top. A throw refuses the call. */
  query: (context: {
    q: NamedQueryBuilder<AppSchema>
    args: TArgs
    user: ServerUser | null
    event: H3Event
  }) => TChosen | Promise<TChosen>
}

/** A query that clients call by name. It is the default export of a file in `server/queries`. */

export function defineQuery<TChosen extends Chosen, TInput = void, TArgs = undefined>(
  query: NamedQuery<TInput, TArgs, TChosen>,
): NamedQuery<TInput, TArgs, TChosen> {
  return query
}
