/**
 * Takes this tab's mutations in order, stores each one, and has the pusher send what is stored.
 *
 * - A mutation that is not meant for the queue, or cannot be stored, is sent directly. It never
 *   overtakes the queue: if the queue cannot be emptied first, the mutation fails.
 * - A caller waits for the server's outcome while the server responds. After a failed push or the
 *   timeout, the caller's promise resolves with nothing, which means "stored, to be sent later".
 *
 * Tabs post three messages: `queued` when they have stored mutations, `sending` with the keys of a
 * request, and `sent` when that request has ended.
 */
import { defined } from '../../../../model/assert'
import { StoreError } from '../../../../model/errors'
import { byteLength, checkLimit, type Limits } from '../../../../model/limits'
import type { MutationMessage } from '../../../../model/protocol/mutations'
import type { Collection } from '../../../../model/schema/catalog'
import { failMutation } from '../../../mutations/complete'
import type { Mutation } from '../../../mutations/mutation'
import type { Outbox, PendingMutations } from '../../../mutations/pending-mutations'
import { userChanged } from '../../../transport/session'
import type { Disk } from '../disk/disk'
import { RetryingTask } from '../retrying-task'
import type { MutationStore } from './mutation-store'
import type { Pusher } from './pusher'

interface OfflineOutboxDeps {
  mutations: PendingMutations
  queryLimits: Limits
  /** Sends a mutation without storing it. */
  direct: Outbox
  /** The collections whose writes are queued. */
  collections: ReadonlyMap<Collection, unknown>
  /** Milliseconds for which callers wait for the server. */
  timeout: number
  isOffline: () => boolean
  onChange: () => void
}

export class OfflineOutbox {
  readonly pushing: RetryingTask
  readonly #deps: OfflineOutboxDeps
  readonly #store: MutationStore
  readonly #pusher: Pusher
  readonly #loaded: Promise<unknown>
  /** The mutations that are not stored yet, in order. */
  readonly #incoming: Mutation[] = []
  /** The stored mutations whose callers still wait. */
  readonly #awaited = new Set<Mutation>()
  #isProcessing = false
  #isClosed = false
  #releaseTimer: ReturnType<typeof setTimeout> | undefined
  /** Ends the in-flight state of the mutations that another tab is sending. */
  #endOtherFlight: (() => void) | undefined
  #lastWarning: string | undefined

  /** `loaded` resolves when the mutation store has been read, or has failed to be. */
  constructor(
    deps: OfflineOutboxDeps,
    disk: Disk,
    store: MutationStore,
    pusher: Pusher,
    loaded: Promise<unknown>,
  ) {
    this.#deps = deps
    this.#store = store
    this.#pusher = pusher
    this.#loaded = loaded
    this.pushing = new RetryingTask(
      () => this.#push(),
      () => {
        if (this.pushing.error && !this.pushing.isRunning) this.#releaseCallers()
        this.#warnIfBlocked()
        deps.onChange()
      },
    )
    this.#followOtherTabs(disk)
  }

  add(mutation: Mutation): void {
    this.#incoming.push(mutation)
    this.#deps.onChange()
    if (!this.#isProcessing) void this.#processIncoming()
  }

  /** Returns the mutations that it has not begun to store. */
  close(): Mutation[] {
    this.#isClosed = true
    this.#pusher.close()
    this.pushing.stop()
    this.#releaseCallers()
    this.#endOtherFlight?.()
    this.#store.close()
    return this.#incoming.splice(0)
  }

  #followOtherTabs(disk: Disk): void {
    const reconcile = (): Promise<unknown> => this.#store.reconcile()

    // This tab pushes too, since the other one may close before it has sent its mutations.
    disk.listen('queued', () => {
      void reconcile().then(
        () => this.pushing.run('soon'),
        () => {},
      )
    })

    disk.listen('sending', (keys: string[]) => {
      this.#endOtherFlight?.()
      this.#endOtherFlight = this.#store.markInFlight(keys)
      // A tab that is closed posts no `sent`, but it does give up the lock.
      void disk
        .exclusive('queue', reconcile)
        .catch(() => {})
        .then(this.#endOtherFlight)
    })

    disk.listen('sent', () => {
      void reconcile()
        .catch(() => {})
        .then(this.#endOtherFlight)
    })
  }

  async #push(): Promise<void> {
    await this.#loaded
    if (!this.#deps.isOffline()) await this.#pusher.push()
    else if (this.#store.entries.size) throw new StoreError('unreachable', 'There is no network.')
  }

  /** The callers' promises have resolved, so a blocked request would otherwise go unnoticed. */
  #warnIfBlocked(): void {
    const { error } = this.pushing
    const reason = error && isBlocked(error) ? `${error.statusCode} ${error.message}` : undefined
    if (reason && reason !== this.#lastWarning) {
      console.warn(
        `[nuxt-drizzle-store] Queued writes are kept, but cannot be sent: ${reason} ` +
          'Check that your middleware and your proxy let POST _mutations through.',
      )
    }
    this.#lastWarning = reason
  }

  /** Resolves the waiting callers' promises: their writes are stored, and will be sent later. */
  readonly #releaseCallers = (): void => {
    clearTimeout(this.#releaseTimer)
    this.#releaseTimer = undefined
    for (const mutation of this.#awaited) mutation.resolve()
    this.#awaited.clear()
  }

  async #processIncoming(): Promise<void> {
    const incoming = this.#incoming
    const isPending = (mutation: Mutation): boolean => this.#deps.mutations.pending.has(mutation)
    this.#isProcessing = true
    await this.#loaded

    while (incoming.length) {
      await defined(incoming[0], 'Expected an incoming mutation').drafting

      // The leading mutations that are ready for the queue are stored in one write.
      const end = incoming.findIndex(mutation => mutation.drafting || !this.#isQueued(mutation))
      if (end === 0) {
        const [mutation] = incoming.splice(0, 1).filter(isPending)
        if (mutation) await this.#sendDirectly(mutation)
      } else {
        await this.#enqueue(incoming.splice(0, end < 0 ? Infinity : end).filter(isPending))
      }
    }
    this.#isProcessing = false
  }

  #isQueued({ writes, head }: Mutation): boolean {
    return (
      !!head.mutator ||
      writes.every(
        ({ collection, isImplied }) => isImplied || this.#deps.collections.has(collection),
      )
    )
  }

  async #enqueue(mutations: Mutation[]): Promise<void> {
    const messages = this.#serialize(mutations)
    if (!messages.size) return

    try {
      await this.#store.append(messages)
    } catch (error) {
      for (const [mutation] of messages) await this.#sendDirectly(mutation, error as StoreError)
      return
    }
    // The outbox has closed during the write, so the store's new entries are still on the screen.
    if (this.#isClosed) return this.#store.close()

    for (const [mutation] of messages) this.#trackCaller(mutation)
    // The request has a timeout of its own, but another tab may hold the lock and be the slow one.
    this.#releaseTimer ??= setTimeout(this.#releaseCallers, this.#deps.timeout)
    this.#deps.onChange()

    void this.pushing.run('soon').then(() => {
      if (this.pushing.error) this.#releaseCallers()
    })
  }

  /** Gives each mutation's message as plain JSON. One that could never be sent fails here. */
  #serialize(mutations: Mutation[]): Map<Mutation, MutationMessage> {
    const messages = new Map<Mutation, MutationMessage>()
    for (const mutation of mutations) {
      try {
        const text = JSON.stringify(mutation.toMessage())
        checkLimit(this.#deps.queryLimits, 'maxBodyBytes', byteLength(text))
        messages.set(mutation, JSON.parse(text))
      } catch (error) {
        failMutation(this.#deps.mutations, mutation, error as StoreError)
      }
    }
    return messages
  }

  #trackCaller(mutation: Mutation): void {
    this.#awaited.add(mutation)
    void mutation.promise
      .catch(() => {})
      .then(() => {
        const wasAwaited = this.#awaited.delete(mutation)
        // With no caller left, this only stops the timer.
        if (wasAwaited && !this.#awaited.size) this.#releaseCallers()
      })
  }

  async #sendDirectly(mutation: Mutation, storageError?: StoreError): Promise<void> {
    const { mutations, direct, isOffline } = this.#deps
    if (this.#store.entries.size) await this.pushing.run('now')

    if (this.#isClosed) return failMutation(mutations, mutation, userChanged())
    if (this.#store.entries.size || isOffline()) {
      return failMutation(mutations, mutation, storageError ?? notQueuedError())
    }

    direct.add(mutation)
    await mutation.promise.catch(() => {})
  }
}

/** Whether a guard has refused the whole request. An expired login and an outage do not count. */
function isBlocked({ code, statusCode }: StoreError): boolean {
  return code === 'foreign_origin' || (code === 'refused' && statusCode !== 401 && statusCode < 500)
}

function notQueuedError(): StoreError {
  return new StoreError(
    'unreachable',
    'The server could not be reached, and writes to this collection are not queued.',
  )
}
