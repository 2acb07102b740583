/**
 * Calls of the app's mutators.
 *
 * A call runs on the cache at once, which gives the writes to show while it is pending. The server
 * gets the mutator's name and arguments, not those writes, and runs the mutator itself. Until the
 * call completes, replayer.ts runs it on the cache again whenever what it has read changes.
 *
 * Every run of one call gets its arguments, id and time from the mutation's head, so runs differ
 * only by the rows that they read.
 */
import { defined } from '../../../model/assert'
import { parseArguments } from '../../../model/mutators/arguments'
import { type AnyMutator, constantsOf, mutatorError } from '../../../model/mutators/mutator'
import { randomId } from '../../../model/random-id'
import { tag, untag } from '../../../model/values/values'
import type { Feature } from '../../engine'
import type { Mutation } from '../../mutations/mutation'
import {
  LocalTransaction,
  type TransactionDeps,
} from '../../mutations/transactions/local-transaction'
import { draftTransaction, runLocally } from '../../mutations/transactions/transaction'
import type { Session } from '../../transport/session'
import type { MutatorsPeer } from '../peers'
import { type LocalRun, Replayer, type ReplayerDeps } from './replayer'

/** Adds `store.$mutate`. */
export function mutators(
  definitions: Record<string, AnyMutator>,
): Feature<{ mutators: MutatorsPeer }> {
  return engine => {
    const runner = new MutatorRunner(engine, new Map(Object.entries(definitions)))
    const $mutate = Object.fromEntries(
      Object.keys(definitions).map(name => [name, (args: unknown) => runner.call(name, args)]),
    )
    return { mutators: runner, draftTransaction, members: () => ({ $mutate }) }
  }
}

type MutatorDeps = TransactionDeps & ReplayerDeps & { session: Session }

class MutatorRunner implements MutatorsPeer {
  readonly #deps: MutatorDeps
  readonly #definitions: Map<string, AnyMutator>
  readonly #replayer: Replayer

  constructor(deps: MutatorDeps, definitions: Map<string, AnyMutator>) {
    this.#deps = deps
    this.#definitions = definitions
    this.#replayer = new Replayer(deps, mutation => this.#run(mutation))
  }

  /** Resolves with the server's result, or with the local one if the call is queued offline. */
  async call(name: string, args: unknown): Promise<unknown> {
    const { mutations } = this.#deps
    const mutator = { name, args: tag(args) }
    const mutation = mutations.open({ id: randomId(), time: Date.now(), mutator })
    const draft = (): Promise<unknown> => this.#draft(mutation)
    const { drafted, confirmation } = await mutations.sendDrafted(mutation, draft)
    return confirmation ? untag(confirmation.result) : drafted
  }

  adopt(mutation: Mutation): void {
    // The call may come from another version of the app, which had other mutators.
    if (this.#definitions.has(callOf(mutation).name)) this.#replayer.adopt(mutation)
  }

  /** Runs a call for the first time, and shows its writes. Resolves with its local result. */
  async #draft(mutation: Mutation): Promise<unknown> {
    const { mutations } = this.#deps
    const { transaction, result, failure } = await this.#run(mutation)
    // A mutator that has missed a row in the cache may throw here, and still succeed on the server.
    if (failure && !transaction.hasMissed) throw mutatorError(failure.error)
    if (!mutations.pending.has(mutation)) return undefined

    mutations.setWrites(mutation, failure ? [] : transaction.writes)
    // Replays reuse these placeholders, so that the new rows keep their keys.
    mutation.head.creates = mutation.creates
    this.#replayer.track(mutation, transaction.tables)
    return result
  }

  /** Runs a call on the cache, without showing its writes. */
  async #run(mutation: Mutation): Promise<LocalRun> {
    const deps = this.#deps
    const { name, args: encodedArgs } = callOf(mutation)
    const { args: validator, run } = defined(
      this.#definitions.get(name),
      'Expected a known mutator',
    )
    const transaction = new LocalTransaction(deps, mutation)

    try {
      const input = deps.mutations.placeholders.resolve(untag(encodedArgs))
      const args = await parseArguments(name, validator, input)
      const result = await runLocally(deps, transaction, tx => {
        const user = deps.session.user ?? null
        return run({ tx, args, user, ...constantsOf(mutation.head) } as never)
      })
      return { transaction, result }
    } catch (error) {
      return { transaction, failure: { error } }
    }
  }
}

function callOf({ head }: Mutation): NonNullable<Mutation['head']['mutator']> {
  return defined(head.mutator, 'Expected the mutation to be the call of a mutator')
}
