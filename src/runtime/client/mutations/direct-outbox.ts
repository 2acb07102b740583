import type { Catalog, Row } from '../../model/schema/catalog'
import { StoreError } from '../../model/errors'
import { hasKey } from '../../model/values/keys'
import {
  type Assigned,
  assignKeys,
  CHANGE_TYPES,
  contentOf,
  dependencyError,
  type MutationMessage,
  type MutationOutcome,
  substitute,
} from '../../model/protocol/mutations'
import { stampNow } from '../cache/stamp'
import type { Remote } from '../transport/remote'
import { userChanged } from '../transport/session'
import type { Mutation } from './mutation'
import type { PendingMutations, Outbox } from './pending-mutations'
import type { Placeholder } from './placeholders'
import { failMutation, completeMutation } from './complete'

/** Sends each mutation once: when those before it have been answered, or in the same batch as they are. */
export class DirectOutbox implements Outbox {
  readonly #waiting = new Set<Mutation>()
  readonly #sent = new Set<Mutation>()
  readonly #mutations: PendingMutations
  readonly #catalog: Catalog
  readonly #remote: Remote

  constructor(mutations: PendingMutations, catalog: Catalog, remote: Remote) {
    this.#mutations = mutations
    this.#catalog = catalog
    this.#remote = remote
  }

  add(mutation: Mutation): void {
    this.#waiting.add(mutation)
    // So that it leaves the screen along with the row that it needs.
    for (const { followers } of this.#needsOf(mutation)) {
      followers.add(() => this.#waiting.has(mutation) && this.#dropIfDoomed(mutation))
    }
    void mutation.drafting?.then(() => this.#sendNext())
    this.#sendNext()
  }

  /** Call this when the user has changed, so that no mutation is sent as the new one. */
  abandon(): void {
    for (const mutation of this.#waiting) this.#drop(mutation, userChanged())
    for (const mutation of this.#sent) {
      this.#mutations.hide(Object.assign(mutation, { isOptimistic: false }))
    }
  }

  #sendNext(): void {
    for (const mutation of this.#waiting) {
      const [inFlight] = this.#sent
      if (!this.#mutations.pending.has(mutation)) this.#waiting.delete(mutation)
      else if (mutation.drafting) return
      else if (this.#dropIfDoomed(mutation)) continue
      else if (
        inFlight &&
        (inFlight.route !== 'batched' ||
          mutation.route !== 'batched' ||
          mutation.writes.some(write => this.#mutations.awaitedBy(write).length))
      ) {
        return
      } else void this.#send(mutation)
    }
  }

  #needsOf({ head, writes }: Mutation): Placeholder[] {
    return [
      ...this.#mutations.placeholders.awaitedBy(head.needs ?? []),
      ...writes.flatMap(write => (write.isImplied ? [] : this.#mutations.awaitedBy(write))),
    ]
  }

  #dropIfDoomed(mutation: Mutation): boolean {
    const isDoomed = this.#needsOf(mutation).some(({ assigned }) => assigned === null)
    if (isDoomed) this.#drop(mutation, dependencyError())
    return isDoomed
  }

  #drop(mutation: Mutation, error: StoreError): void {
    this.#waiting.delete(mutation)
    failMutation(this.#mutations, mutation, error)
  }

  async #send(mutation: Mutation): Promise<void> {
    const mutations = this.#mutations
    this.#waiting.delete(mutation)
    this.#sent.add(mutation)
    const [sentAt, land] = [stampNow(), mutations.markInFlight([mutation])]
    await (mutation.route ? this.#sendWrite(mutation) : this.#sendWhole(mutation.toMessage()))
      .then(outcome => completeMutation(mutations, this.#catalog, mutation, outcome, sentAt))
      .catch((error: StoreError) => failMutation(mutations, mutation, error))
    land()
    this.#sent.delete(mutation)
    this.#sendNext()
  }

  async #sendWhole(message: MutationMessage): Promise<MutationOutcome> {
    return (
      await this.#remote.mutate({
        mutations: [message],
        known: knownTo([message], text => this.#mutations.placeholders.find(text)?.assigned),
      })
    ).outcomes[0]!
  }

  async #sendWrite({ writes, route, head, creates }: Mutation): Promise<MutationOutcome> {
    const write = writes.at(-1)!
    const { type, collection, placeholders } = write
    const { key, item } = write.toMessage()
    const { result, version, hidden } = await this.#remote.send(
      { type, collection, key: key && write.key, item },
      route === 'batched',
    )
    const record: Row = {
      ...(key ??
        (!Object.keys(placeholders).length &&
          Object.fromEntries(collection.key.map(({ name }) => [name, item![name]])))),
      ...Object(result),
    }
    if (!hasKey(collection, record)) {
      throw new StoreError(
        'internal',
        `The server answered a write to "${collection.name}" without the row's key. A hook must not remove it.`,
      )
    }
    const changes = [
      { collection: collection.name, type: CHANGE_TYPES[type], record, version, hidden },
    ]
    return { changes, assigned: assignKeys({ ...head, creates }, changes) }
  }
}

/** What the server has to be told of the placeholders that some messages mention. */
export function knownTo(
  messages: MutationMessage[],
  assignedTo: (text: string) => unknown,
): Assigned {
  const known: Assigned = {}
  substitute(messages.map(contentOf), text => {
    if (assignedTo(text) !== undefined) known[text] = assignedTo(text)
  })
  return known
}
