/**
 * The outbox of a store without `offline`. It keeps nothing on disk, and never retries.
 *
 * Invariants:
 * - Mutations reach the server in order. One is sent when those before it have completed, or
 *   through the same batcher as they are.
 * - A mutation that depends on a failed create is never sent, and fails too.
 */
import { defined } from '../../model/assert'
import { StoreError } from '../../model/errors'
import {
  type Assigned,
  CHANGE_TYPES,
  contentOf,
  dependencyError,
  type MutationMessage,
  type MutationOutcome,
  substitute,
} from '../../model/protocol/mutations'
import { type Catalog, pick, type Row } from '../../model/schema/catalog'
import { hasKey } from '../../model/values/keys'
import { stampNow } from '../cache/stamp'
import type { Remote } from '../transport/remote'
import { userChanged } from '../transport/session'
import { completeMutation, failMutation } from './complete'
import type { Mutation } from './mutation'
import type { Outbox, PendingMutations } from './pending-mutations'
import type { Placeholder } from './placeholders'

type MutationRoutes = Pick<Remote, 'send' | 'mutate'>

export class DirectOutbox implements Outbox {
  readonly #waiting = new Set<Mutation>()
  readonly #inFlight = new Set<Mutation>()
  readonly #mutations: PendingMutations
  readonly #catalog: Catalog
  readonly #remote: MutationRoutes

  constructor(mutations: PendingMutations, catalog: Catalog, remote: MutationRoutes) {
    this.#mutations = mutations
    this.#catalog = catalog
    this.#remote = remote
  }

  add(mutation: Mutation): void {
    this.#waiting.add(mutation)
    // If a create fails, the writes that depend on it are rolled back in the same batch.
    for (const { listeners } of this.#dependenciesOf(mutation)) {
      listeners.add(() => {
        if (this.#waiting.has(mutation)) this.#failIfDependencyFailed(mutation)
      })
    }
    mutation.drafting?.then(() => this.#sendNext())
    this.#sendNext()
  }

  /** Call this when the user has changed, so that no mutation is sent as the new one. */
  abandon(): void {
    for (const mutation of this.#waiting) this.#fail(mutation, userChanged())
    // What is in flight cannot be called back, but the new user must not see it.
    for (const mutation of this.#inFlight) {
      mutation.isOptimistic = false
      this.#mutations.hide(mutation)
    }
  }

  #sendNext(): void {
    for (const mutation of this.#waiting) {
      if (!this.#mutations.pending.has(mutation)) {
        this.#waiting.delete(mutation)
        continue
      }
      if (mutation.drafting) return
      if (this.#failIfDependencyFailed(mutation)) continue
      if (!this.#canSendNow(mutation)) return
      this.#send(mutation)
    }
  }

  /** Batched writes need not wait for each other, unless one needs the key that another gets. */
  #canSendNow({ route, writes }: Mutation): boolean {
    const [earlier] = this.#inFlight
    if (!earlier) return true
    const areBothBatched = earlier.route === 'batched' && route === 'batched'
    return areBothBatched && !writes.some(write => this.#mutations.awaitedBy(write).length)
  }

  /** The creates that a mutation depends on, and that are pending or have failed. */
  #dependenciesOf({ head, writes }: Mutation): Placeholder[] {
    return [
      ...this.#mutations.placeholders.awaitedBy(head.needs ?? []),
      ...writes.flatMap(write => (write.isImplied ? [] : this.#mutations.awaitedBy(write))),
    ]
  }

  #failIfDependencyFailed(mutation: Mutation): boolean {
    const hasFailed = this.#dependenciesOf(mutation).some(({ assigned }) => assigned === null)
    if (hasFailed) this.#fail(mutation, dependencyError())
    return hasFailed
  }

  #fail(mutation: Mutation, error: StoreError): void {
    this.#waiting.delete(mutation)
    failMutation(this.#mutations, mutation, error)
  }

  async #send(mutation: Mutation): Promise<void> {
    const mutations = this.#mutations
    this.#waiting.delete(mutation)
    this.#inFlight.add(mutation)
    const sentAt = stampNow()
    const endAttempt = mutations.markInFlight([mutation])

    const sending = mutation.route
      ? this.#sendWrite(mutation)
      : this.#sendMessage(mutation.toMessage())
    await sending
      .then(outcome => completeMutation(mutations, this.#catalog, mutation, outcome, sentAt))
      .catch((error: StoreError) => failMutation(mutations, mutation, error))

    endAttempt()
    this.#inFlight.delete(mutation)
    this.#sendNext()
  }

  /** Sends a mutation by the mutations route. */
  async #sendMessage(message: MutationMessage): Promise<MutationOutcome> {
    const mutations = [message]
    const known = knownTo(mutations, text => this.#mutations.placeholders.find(text)?.assigned)
    const { outcomes } = await this.#remote.mutate({ mutations, known })
    return defined(outcomes[0], 'Expected an outcome for each mutation')
  }

  /** Sends a single write by its collection's route, and makes an outcome of the response. */
  async #sendWrite(mutation: Mutation): Promise<MutationOutcome> {
    // The cascades of a delete come before it.
    const write = defined(mutation.writes.at(-1), 'Expected a mutation with a route to write')
    const { type, collection } = write
    const { key, item } = write.toMessage()
    const { result, version, hidden } = await this.#remote.send(
      { type, collection, key: key && write.key, item },
      mutation.route === 'batched',
    )

    // The response may lack a key that the client has sent, as when the row is deleted or hidden.
    const keyOfItem = item && !write.hasPlaceholders && pick(item, collection.key)
    const record: Row = { ...(key ?? keyOfItem), ...Object(result) }
    if (!hasKey(collection, record)) {
      throw new StoreError(
        'internal',
        `The response to a write to "${collection.name}" is without the row's key. ` +
          'A hook must not remove it.',
      )
    }

    const changes = [
      { collection: collection.name, type: CHANGE_TYPES[type], record, version, hidden },
    ]
    return { changes, assigned: mutation.assignKeys(changes) }
  }
}

/** The assigned placeholders that some messages mention. The server needs their values. */
export function knownTo(
  messages: MutationMessage[],
  assignedTo: (text: string) => unknown,
): Assigned {
  const known: Assigned = {}
  // `substitute` serves only to visit each value.
  substitute(messages.map(contentOf), text => {
    const assigned = assignedTo(text)
    if (assigned !== undefined) known[text] = assigned
  })
  return known
}
