import { parseArguments } from '../../../model/mutators/arguments'
import { type AnyMutator, constantsOf, mutatorError } from '../../../model/mutators/mutator'
import { tag, untag } from '../../../model/values/values'
import { randomId } from '../../../model/protocol/version'
import type { Table } from '../../cache/table'
import type { Feature } from '../../engine'
import {
  LocalTransaction,
  type TransactionDeps,
} from '../../mutations/transactions/local-transaction'
import type { Mutation } from '../../mutations/mutation'
import { draftTransaction, runLocally } from '../../mutations/transactions/transaction'
import type { Session } from '../../transport/session'
import type { Notifier } from '../../notifier'
import type { MutatorsPeer } from '../peers'

/**
 * The rows that arrive while a mutator is on its way may have it in them already, and running it on those would show it
 * twice. So for this many milliseconds, within which most answers come, it keeps what it shows.
 */
const GRACE = 500

/** Adds `store.$mutate`. */
export function mutators(
  definitions: Record<string, AnyMutator>,
): Feature<{ mutators: MutatorsPeer }> {
  return engine => {
    const runner = new Mutators(engine, new Map(Object.entries(definitions)))
    const $mutate = Object.fromEntries(
      Object.keys(definitions).map(name => [name, (args: unknown) => runner.call(name, args)]),
    )
    return { mutators: runner, draftTransaction, members: () => ({ $mutate }) }
  }
}

interface MutatorsDeps extends TransactionDeps {
  session: Session
  notifier: Notifier
}

/** Runs mutators on the cache: at once, and again whenever what they have read changes beneath them. */
class Mutators implements MutatorsPeer {
  /** For each pending call that has run, the tables that it has looked at. */
  readonly #calls = new Map<Mutation, Set<Table>>()
  /** The revision of each table as of which all of those calls are up to date. */
  readonly #revisions = new Map<Table, number>()
  readonly #stale = new Set<Mutation>()
  readonly #flights = new WeakMap<object, { isOver: boolean }>()
  #isReplayDue = false

  constructor(
    private readonly deps: MutatorsDeps,
    private readonly definitions: Map<string, AnyMutator>,
  ) {
    deps.notifier.listeners.add(() => this.#replaySoon())
    deps.mutations.onComplete.add(mutation => [
      this.#calls.delete(mutation),
      this.#stale.delete(mutation),
    ])
  }

  async call(name: string, args: unknown): Promise<unknown> {
    const { mutations } = this.deps
    const mutation = mutations.open({
      id: randomId(),
      time: Date.now(),
      mutator: { name, args: tag(args) },
    })
    const { drafted, confirmation } = await mutations.sendDrafted(mutation, async () => {
      const { local, result, failure } = await this.#run(mutation)
      // For want of a row it may throw here, and not on the server.
      if (failure && !local.hasMissed) throw mutatorError(failure.error)
      if (!mutations.pending.has(mutation)) return undefined
      mutations.setWrites(mutation, failure ? [] : local.writes)
      mutation.head.creates = mutation.creates
      this.#follow(mutation, local.tables)
      return result
    })
    return confirmation ? untag(confirmation.result) : drafted
  }

  /** Shows a call that was made in another tab, or before a reload. */
  adopt(mutation: Mutation): void {
    if (!this.definitions.has(mutation.head.mutator!.name)) return
    this.#calls.set(mutation, new Set())
    this.#stale.add(mutation)
    this.#replaySoon()
  }

  async #run(
    mutation: Mutation,
  ): Promise<{ local: LocalTransaction; result?: unknown; failure?: { error: unknown } }> {
    const { deps } = this
    const { name, args: input } = mutation.head.mutator!
    const { args: validator, run } = this.definitions.get(name)!
    const local = new LocalTransaction(deps, mutation)
    try {
      const args = await parseArguments(
        name,
        validator,
        deps.mutations.placeholders.resolve(untag(input)),
      )
      return {
        local,
        result: await runLocally(deps, local, tx =>
          run({
            tx,
            args,
            user: deps.session.user ?? null,
            ...constantsOf(mutation.head),
          } as never),
        ),
      }
    } catch (error) {
      return { local, failure: { error } }
    }
  }

  #follow(mutation: Mutation, tables: Set<Table>): void {
    this.#calls.set(mutation, tables)
    for (const table of tables) {
      if (!this.#revisions.has(table)) this.#revisions.set(table, table.revision)
    }
  }

  #replaySoon(): void {
    if (!this.#calls.size) return this.#revisions.clear()
    if (
      this.#isReplayDue ||
      (!this.#stale.size &&
        [...this.#revisions].every(([table, revision]) => table.revision === revision))
    ) {
      return
    }
    this.#isReplayDue = true
    void this.deps.mutations.drafts.run(() => this.#replay())
  }

  async #replay(): Promise<void> {
    const { mutations } = this.deps
    const changed = new Set(
      [...this.#revisions].flatMap(([table, revision]) =>
        table.revision === revision ? [] : table,
      ),
    )
    for (const table of changed) this.#revisions.set(table, table.revision)
    for (const [mutation, tables] of [...this.#calls].sort(([a], [b]) => a.order - b.order)) {
      if (!mutations.pending.has(mutation)) continue
      if ([...tables].some(table => changed.has(table))) this.#stale.add(mutation)
      if (!this.#stale.has(mutation) || (tables.size && this.#isInGrace(mutation))) continue
      const { local, failure } = await this.#run(mutation)
      this.#stale.delete(mutation)
      if (!mutations.pending.has(mutation)) continue
      const written = new Set(
        [...mutation.writes, ...local.writes].map(({ collection }) =>
          this.deps.cache.table(collection),
        ),
      )
      const wereCurrent = [...written].filter(
        table => this.#revisions.get(table) === table.revision,
      )
      mutations.show(mutation, failure ? [] : local.writes)
      // The calls after this one hear of what it has changed within this very pass.
      for (const table of wereCurrent) this.#revisions.set(table, table.revision)
      for (const table of written) changed.add(table)
      this.#follow(mutation, local.tables)
    }
    this.#isReplayDue = false
    if (
      [...this.#revisions].some(([table, revision]) => table.revision !== revision) ||
      [...this.#stale].some(({ inFlight: flight }) => !flight)
    ) {
      this.#replaySoon()
    }
  }

  #isInGrace({ inFlight: flight }: Mutation): boolean {
    if (!flight) return false
    if (!this.#flights.has(flight)) {
      const grace = { isOver: false }
      const end = (): void => {
        clearTimeout(timer)
        grace.isOver = true
        this.#replaySoon()
      }
      const timer = setTimeout(end, GRACE)
      void flight.then(end)
      this.#flights.set(flight, grace)
    }
    return !this.#flights.get(flight)!.isOver
  }
}
