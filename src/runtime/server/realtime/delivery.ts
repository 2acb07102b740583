/**
 * Turns the batches of one socket into its messages. This is where it is decided what the client
 * gets for a change: the row, nothing, or a recheck, which has it refetch the collection.
 *
 * Invariants:
 * - A row, or its key, is sent only if the client is known to be allowed to see it. Where that
 *   cannot be decided, the client gets a recheck, which names no row.
 * - Batches go out in the order in which they were added, even if one waits for a hook or a query.
 * - A client of the extended protocol gets a batch as one message, and so a transaction as a whole.
 * - A write's author does not get it back, since it has the response.
 */
import { sleep } from '../../model/delays'
import type { ServerMessage } from '../../model/protocol/messages'
import { type Collection, omit, type Row } from '../../model/schema/catalog'
import type { Author } from '../access/caller'
import type { HookRunner } from '../hooks'
import { log } from '../log'
import { andThen, forEachInOrder, type OrPromise } from '../or-promise'
import type { ChangeVisibility } from './change-visibility'
import type { Recheck, SocketBatch, SubscriptionMatch } from './socket-batch'
import type { SubscriptionScope } from './subscriptions/subscription-scope'
import { TaskOrder } from './task-order'
import type { States, Update } from './update'

/** The socket that a delivery is for. */
export interface Recipient {
  readonly peer: unknown
  /** Whether the client understands the messages beyond the base protocol. */
  readonly isExtended: boolean
  isAuthor: (author: Author) => boolean
  send: (message: string) => void
  /** Called when a batch has failed, or too many wait for hooks or for the database. */
  onOverload: () => void
}

/** What is to be sent for one batch. */
interface Output {
  messages: string[]
  rechecks: Set<Collection>
  /** The collections whose rules depend on a row that has changed in the same batch. */
  withChangedRights: Set<Collection>
}

/** A `SubscriptionMatch` that no longer waits for the database. */
interface ResolvedMatch {
  visibility: ChangeVisibility
  scope: SubscriptionScope
}

const NO_RECHECKS: ReadonlySet<Collection> = new Set()
const MAX_WAITING_TASKS = 10_000

export class Delivery {
  readonly #hooks: HookRunner
  readonly #recipient: Recipient
  readonly #tasks = new TaskOrder(error => {
    log.error('Changes could not be sent to a socket.', error)
    this.#recipient.onOverload()
  })
  /** The last cursor that the client was given. */
  #cursor: string | undefined

  constructor(hooks: HookRunner, recipient: Recipient) {
    this.#hooks = hooks
    this.#recipient = recipient
  }

  add(batch: SocketBatch): void {
    if (!this.#tasks.size && this.#tryFastPath(batch)) return
    this.#enqueue(() => {
      const delay = batch.notBefore && batch.notBefore - Date.now()
      return delay && delay > 0
        ? sleep(delay).then(() => this.#deliver(batch))
        : this.#deliver(batch)
    })
  }

  /** Sends a message after the batches that are waiting. */
  sendInOrder(message: ServerMessage): void {
    this.#enqueue(() => this.#recipient.send(JSON.stringify(message)))
  }

  /** Moves the client's cursor past changes that did not concern it. */
  advance(cursor: string | undefined): void {
    if (!this.#recipient.isExtended || !cursor || cursor === this.#cursor) return
    this.#cursor = cursor
    this.sendInOrder({ cursor })
  }

  /** Resolves when the batches that are waiting have been sent. */
  whenSent(): OrPromise<void> {
    return this.#tasks.run(() => {})
  }

  #enqueue(task: () => OrPromise<void>): void {
    void this.#tasks.run(task)
    if (this.#tasks.size > MAX_WAITING_TASKS) this.#recipient.onOverload()
  }

  /**
   * Handles the most common batch: one change, to a row that one subscription is known to see, with
   * no hooks. Returns `false`, having done nothing, for any other.
   */
  #tryFastPath(batch: SocketBatch): boolean {
    const [change] = batch.changes
    if (!change || batch.changes.size > 1 || batch.rechecks.length) return false

    const [update, matches] = change
    const [match] = matches
    if (!match || matches.length > 1) return false

    const { visibility, scope } = match
    if (visibility instanceof Promise || !visibility.after || !visibility.wantsAfter) return false
    if (this.#hasHooks(update, scope)) return false
    if (this.#isOwnWrite(update)) return true

    const states = visibleStates(update, visibility)
    const message = update.sharedMessage(states, scope.hidden, this.#recipient.isExtended)
    if (message) this.#send(batch, [message], NO_RECHECKS)
    return true
  }

  #deliver(batch: SocketBatch): OrPromise<void> {
    const output: Output = { messages: [], rechecks: new Set(), withChangedRights: new Set() }

    // Rechecks come first, because `#addChange` needs to know whose rights have changed.
    const rechecksAdded = forEachInOrder(batch.rechecks, recheck => addRecheck(output, recheck))
    const changesAdded = andThen(rechecksAdded, () =>
      forEachInOrder(batch.changes, ([update, matches]) => {
        if (this.#isOwnWrite(update)) return
        return andThen(this.#relevantMatches(update, matches), relevant =>
          this.#addChange(output, update, relevant),
        )
      }),
    )
    return andThen(changesAdded, () => this.#send(batch, output.messages, output.rechecks))
  }

  #send(batch: SocketBatch, messages: string[], rechecks: ReadonlySet<Collection>): void {
    // The base protocol has neither rechecks nor a way to say that messages belong together.
    if (!this.#recipient.isExtended) {
      for (const message of messages) this.#recipient.send(message)
      return
    }

    // Rechecks are sent last, or a change could bring back a row that the client has just evicted.
    const { version, cursor } = batch
    for (const { name } of rechecks) {
      const message: ServerMessage = { recheck: { collection: name, version } }
      messages.push(JSON.stringify(message))
    }

    const [first] = messages
    if (!first) return
    if (messages.length === 1 && !cursor) return this.#recipient.send(first)

    // The messages are JSON already, and shared between sockets, so they are joined as text.
    if (cursor) this.#cursor = cursor
    const cursorField = cursor ? `,"cursor":"${cursor}"` : ''
    this.#recipient.send(`{"together":[${messages.join()}]${cursorField}}`)
  }

  /** The subscriptions that want a state of the row which is not known to be hidden from them. */
  #relevantMatches(update: Update, matches: SubscriptionMatch[]): OrPromise<ResolvedMatch[]> {
    const considersBefore = this.#recipient.isExtended || !update.isBeforeOmitted
    const relevant: ResolvedMatch[] = []

    const resolved = forEachInOrder(matches, match =>
      andThen(match.visibility, visibility => {
        const maySeeAfter = visibility.wantsAfter && visibility.after !== false
        const maySeeBefore = visibility.wantsBefore && visibility.before !== false
        if (maySeeAfter || (considersBefore && maySeeBefore)) {
          relevant.push({ visibility, scope: match.scope })
        }
      }),
    )
    return andThen(resolved, () => relevant)
  }

  /** Adds at most one message for a change, however many of the socket's subscriptions match. */
  #addChange(output: Output, update: Update, matches: ResolvedMatch[]): OrPromise<void> {
    if (!matches.length) return
    const { collection } = update
    const { isExtended } = this.#recipient

    // A subscription that sees the row now is preferred to one that has lost it.
    const chosen =
      matches.find(({ visibility }) => visibility.after) ??
      matches.find(({ visibility }) => visibility.before && visibility.after === false)
    if (!chosen) {
      // It cannot be decided whether the client may see the row.
      output.rechecks.add(collection)
      return
    }

    const { visibility, scope } = chosen
    const subscriptionsDisagree = matches.some(match => match.visibility.after !== visibility.after)
    if (subscriptionsDisagree) output.rechecks.add(collection)

    // The old state was tested against the new rights, so the user may never have been allowed to
    // see it, and a delete would reveal its key. The collection's recheck removes the row instead.
    if (!visibility.after && isExtended && output.withChangedRights.has(collection)) return

    const states = visibleStates(update, visibility)
    if (this.#hasHooks(update, scope)) {
      // A hook that throws has not allowed the row, so the row is not sent.
      return this.#addChangeThroughHooks(output, update, states, scope).catch(error =>
        log.error(
          `A hook failed, so a change to "${collection.name}" was not sent to one socket.`,
          error,
        ),
      )
    }

    const message = update.sharedMessage(states, scope.hidden, isExtended)
    if (message) output.messages.push(message)
  }

  /**
   * Hooks are written for whole rows. Only a read can show what they would make of a row that is
   * partly known, so wherever that matters the client gets a recheck.
   */
  async #addChangeThroughHooks(
    output: Output,
    update: Update,
    states: States,
    scope: SubscriptionScope,
  ): Promise<void> {
    if (!(await this.#passesFilterHooks(update))) {
      if (!update.isWhole(update.record)) output.rechecks.add(update.collection)
      return
    }

    const before = await presentState(update, states.before, scope)
    const after = await presentState(update, states.after, scope)
    if (after === UNKNOWN || (before === UNKNOWN && !after)) {
      output.rechecks.add(update.collection)
      return
    }
    if (!before && !after) return

    // An empty old state makes the message an update, and reveals nothing.
    const shown = { before: before === UNKNOWN ? {} : before, after }
    const message = update.toMessage(shown, this.#recipient.isExtended)
    if (message) output.messages.push(message)
  }

  /** Runs the `realtime.filter` hooks. One that throws on a partial row counts as rejecting it. */
  async #passesFilterHooks(update: Update): Promise<boolean> {
    const { collection, type, key, record } = update
    let isRejected = false
    try {
      await this.#hooks.call('realtime.filter', {
        collection: collection.name,
        type,
        key,
        record,
        peer: this.#recipient.peer,
        meta: {},
        reject: () => {
          isRejected = true
        },
      })
    } catch (error) {
      if (update.isWhole(record)) throw error
      return false
    }
    return !isRejected
  }

  #hasHooks({ collection }: Update, scope: SubscriptionScope): boolean {
    return scope.present !== undefined || this.#hooks.has('realtime.filter', collection.name)
  }

  #isOwnWrite({ author }: Update): boolean {
    return author !== undefined && this.#recipient.isAuthor(author)
  }
}

function addRecheck(output: Output, recheck: Recheck): OrPromise<void> {
  const { collection, isOfDependency, cause } = recheck
  return andThen(cause, visibility => {
    if (visibility?.before === false && visibility.after === false) return
    output.rechecks.add(collection)
    if (isOfDependency) output.withChangedRights.add(collection)
  })
}

/** An undecided old state is kept. It makes the message an update, not a create. */
function visibleStates(update: Update, visibility: ChangeVisibility): States {
  return {
    before: visibility.before === false ? undefined : update.before,
    after: visibility.after ? update.after : undefined,
  }
}

/** Stands for what `after` hooks would make of a row that is only partly known. */
const UNKNOWN = Symbol('unknown')

/** One state of a row as the matching read would return it, or `undefined` if it would not. */
async function presentState(
  update: Update,
  row: Row | undefined,
  { hidden, present }: SubscriptionScope,
): Promise<Row | typeof UNKNOWN | undefined> {
  if (!row) return undefined
  if (!present) return omit(row, hidden)
  return update.isWhole(row) ? present(omit(row, hidden)) : UNKNOWN
}
