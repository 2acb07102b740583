import { StoreError } from '../../../../model/errors'
import { byteLength, checkLimit, type Limits } from '../../../../model/limits'
import { assignKeys, type MutationMessage } from '../../../../model/protocol/mutations'
import type { Mutation } from '../../../mutations/mutation'
import type { Outbox, PendingMutations } from '../../../mutations/pending-mutations'
import { failMutation } from '../../../mutations/complete'
import { userChanged } from '../../../transport/session'
import type { MutationStore } from './mutation-store'
import { RetryingTask } from '../retrying-task'
import type { Disk } from '../disk/disk'
import type { Pusher } from './pusher'

export interface OfflineOutboxParts {
  mutations: PendingMutations
  queryLimits: Limits
  disk: Disk
  mutationStore: MutationStore
  pusher: Pusher
  /** For what cannot be stored, or is not meant to be. */
  direct: Outbox
  /** Resolves when the mutationStore has been read, or has failed to be. */
  loaded: Promise<unknown>
  isQueued: (mutation: Mutation) => boolean
  isOffline: () => boolean
  timeout: number
  onChange: () => void
}

/** Takes this tab's mutations in order, stores each before it is sent, and has the mutationStore sent. */
export class OfflineOutbox {
  readonly draining: RetryingTask
  /** Those that are not stored yet. */
  #intake: Mutation[] = []
  /** Those that are, and whose callers still wait. */
  readonly #awaited = new Set<Mutation>()
  #isTaking = false
  #isClosed = false
  #patience: ReturnType<typeof setTimeout> | undefined
  #land: (() => void) | undefined
  #reportedHoldUp: string | undefined

  constructor(private readonly parts: OfflineOutboxParts) {
    const { disk, mutationStore, mutations, onChange } = parts
    this.draining = new RetryingTask(
      () => this.#drain(),
      () => {
        if (this.draining.error && !this.draining.isRunning) this.#release()
        this.#reportHoldUp()
        onChange()
      },
    )
    // The tab that has stored them may close before it has sent them.
    disk.listen(
      'queued',
      () =>
        void mutationStore.reconcile().then(
          () => this.draining.run('soon'),
          () => {},
        ),
    )
    disk.listen('sending', (keys: string[]) => {
      this.#land?.()
      const land = mutations.markInFlight(
        keys.flatMap(key => mutationStore.entries.get(key)?.mutation ?? []),
      )
      // This gets the lock when that tab is done, or gone.
      void disk
        .exclusive('queue', () => mutationStore.reconcile())
        .catch(() => {})
        .then((this.#land = land))
    })
    disk.listen(
      'sent',
      () =>
        void mutationStore
          .reconcile()
          .catch(() => {})
          .then(this.#land),
    )
  }

  add(mutation: Mutation): void {
    this.#intake.push(mutation)
    this.parts.onChange()
    if (!this.#isTaking) void this.#take()
  }

  /** Queues a failed mutation again, with the same placeholders, so that those which failed with it can follow. */
  retry(message: MutationMessage): Mutation {
    const { mutationStore } = this.parts
    for (const text of Object.keys(assignKeys(message, undefined) ?? {})) {
      mutationStore.known.set(text, undefined)
    }
    const mutation = mutationStore.revive(message)
    mutationStore.show(mutation)
    this.add(mutation)
    return mutation
  }

  /** Gives the mutations that it has not begun to store. */
  close(): Mutation[] {
    this.#isClosed = this.parts.pusher.isClosed = true
    this.draining.stop()
    this.#release()
    this.#land?.()
    this.parts.mutationStore.close()
    return this.#intake.splice(0)
  }

  async #drain(): Promise<void> {
    const { loaded, mutationStore, pusher, isOffline } = this.parts
    await loaded
    if (!isOffline()) await pusher.drain()
    else if (mutationStore.entries.size) throw new StoreError('unreachable', 'There is no network.')
  }

  /** The callers' promises have resolved, so a request that is turned away would go unnoticed. */
  #reportHoldUp(): void {
    const { error } = this.draining
    const reason = error && isTurnedAway(error) ? `${error.statusCode} ${error.message}` : undefined
    if (reason && reason !== this.#reportedHoldUp) {
      console.warn(
        `[nuxt-drizzle-store] Queued writes are kept, but cannot be sent: ${reason} Check that your middleware and your proxy let POST _mutations through.`,
      )
    }
    this.#reportedHoldUp = reason
  }

  /** Tells the callers that their writes are stored, and will be sent later. */
  readonly #release = (): void => {
    clearTimeout(this.#patience)
    this.#patience = undefined
    for (const mutation of this.#awaited) mutation.resolve()
    this.#awaited.clear()
  }

  async #take(): Promise<void> {
    const { mutations, loaded, isQueued } = this.parts
    this.#isTaking = true
    await loaded
    while (this.#intake.length) {
      await this.#intake[0]!.drafting
      const end = this.#intake.findIndex(mutation => mutation.drafting || !isQueued(mutation))
      const taken = this.#intake
        .splice(0, end < 0 ? Infinity : end || 1)
        .filter(mutation => mutations.pending.has(mutation))
      if (end) await this.#store(taken)
      else if (taken[0]) await this.#sendDirectly(taken[0])
    }
    this.#isTaking = false
  }

  async #store(taken: Mutation[]): Promise<void> {
    const { mutations, queryLimits, mutationStore, timeout, onChange } = this.parts
    const messages: MutationMessage[] = []
    const storable = taken.filter(mutation => {
      try {
        const text = JSON.stringify(mutation.toMessage())
        checkLimit(queryLimits, 'maxBodyBytes', byteLength(text))
        return messages.push(JSON.parse(text))
      } catch (error) {
        return failMutation(mutations, mutation, error as StoreError)
      }
    })
    if (!storable.length) return
    try {
      await mutationStore.append(storable, messages)
    } catch (error) {
      for (const mutation of storable) await this.#sendDirectly(mutation, error as StoreError)
      return
    }
    if (this.#isClosed) return mutationStore.close()
    for (const mutation of storable) {
      this.#awaited.add(mutation)
      void mutation.promise
        .catch(() => {})
        .then(() => this.#awaited.delete(mutation) && !this.#awaited.size && this.#release())
    }
    // Another tab may be the one that is kept waiting.
    this.#patience ??= setTimeout(this.#release, timeout)
    onChange()
    void this.draining.run('soon').then(() => this.draining.error && this.#release())
  }

  /** It must not overtake the mutationStore, so it fails if that cannot be sent. */
  async #sendDirectly(mutation: Mutation, storageError?: StoreError): Promise<void> {
    const { mutations, mutationStore, direct, isOffline } = this.parts
    if (mutationStore.entries.size) await this.draining.run('now')
    if (this.#isClosed || mutationStore.entries.size || isOffline()) {
      return failMutation(
        mutations,
        mutation,
        this.#isClosed
          ? userChanged()
          : (storageError ??
              new StoreError(
                'unreachable',
                'The server could not be reached, and writes to this collection are not queued.',
              )),
      )
    }
    direct.add(mutation)
    await mutation.promise.catch(() => {})
  }
}

/** Whether a guard has refused the whole request. An ended login and an outage pass by themselves. */
function isTurnedAway({ code, statusCode }: StoreError): boolean {
  return code === 'foreign_origin' || (code === 'refused' && statusCode !== 401 && statusCode < 500)
}
