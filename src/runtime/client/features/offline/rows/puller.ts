/**
 * Brings the stored collections up to date, each by the cheapest way that misses nothing:
 *
 * 1. The changes since its checkpoint, if the server's change log has them.
 * 2. The rows with a later `updatedAt`, if it is stored whole. A comparison of keys finds deletes.
 * 3. All of its rows, if it is to be stored whole. An interrupted read resumes at its next page.
 * 4. Otherwise, the rows that are stored, by their keys.
 *
 * A checkpoint is set only after all rows up to it have been loaded.
 */
import { defined } from '../../../../model/assert'
import { StoreError } from '../../../../model/errors'
import { chunks } from '../../../../model/chunks'
import {
  PULL_PATH,
  type PulledCollection,
  type PullRequest,
  type PullResponse,
} from '../../../../model/protocol/pull'
import { encodeSearch } from '../../../../model/queries/query'
import type { Collection, Row } from '../../../../model/schema/catalog'
import { decodeRow, encodeUntyped } from '../../../../model/values/values'
import type { Cache } from '../../../cache/cache'
import type { Entry } from '../../../cache/entry'
import { hasNewerState } from '../../../cache/freshness'
import { type Stamp, stampNow, stampResponse } from '../../../cache/stamp'
import type { PendingMutations } from '../../../mutations/pending-mutations'
import type { Remote } from '../../../transport/remote'
import type { CollectionSettings } from '../../../types/settings'
import type { OfflineOptions, SyncStatus } from '../types'
import type { Replica, ResumePoint } from './replica'

/** With `keep: 'auto'`, a collection of up to this many rows is kept whole. */
const MAX_AUTO_WHOLE = 5000
/**
 * Milliseconds by which `updatedAt` may lie before the moment at which its write becomes visible,
 * because of rounding, a slow commit or another clock.
 */
const UPDATED_AT_OVERLAP = 60_000

export interface PullContext {
  cache: Cache
  mutations: Pick<PendingMutations, 'awaitMatchingCreates'>
  remote: Remote
  options: Pick<OfflineOptions, 'serializeDateValue'>
  collections: ReadonlyMap<Collection, CollectionSettings>
  onProgress: (progress: SyncStatus['progress']) => void
  /** Stores the rows that have been loaded so far. */
  save: () => Promise<unknown>
  /** Whether the stored rows have been forgotten since the pull began. */
  isCancelled: () => boolean
}

export async function pull(context: PullContext, replicas: Replica[]): Promise<void> {
  const sentAt = stampNow()
  const request: PullRequest = {
    collections: Object.fromEntries(
      replicas.map(replica => [replica.collection.name, requestFor(context, replica)]),
    ),
  }
  const { version, collections } = await context.remote.call<PullResponse>(PULL_PATH, request)
  const stamp = stampResponse(sentAt, version)

  const stillBehind: Replica[] = []
  try {
    for (const replica of replicas) {
      if (context.isCancelled()) return
      const pulled = collections[replica.collection.name] ?? { closed: 'refused' }
      const isUpToDate = await new CatchUp(context, replica).run(pulled, stamp)
      if (!isUpToDate) stillBehind.push(replica)
    }
  } finally {
    context.onProgress(null)
  }

  if (stillBehind.length) await pull(context, stillBehind)
}

function keepOf({ collections }: PullContext, { collection }: Replica): CollectionSettings['keep'] {
  return defined(collections.get(collection), 'Expected settings for a stored collection').keep
}

function requestFor(context: PullContext, replica: Replica): PullRequest['collections'][string] {
  const { checkpoint, isWhole, resume } = replica.state
  const keep = keepOf(context, replica)
  const lacksOnlyChanges = !resume && (keep !== 'all' || isWhole)
  return { ...(lacksOnlyChanges && checkpoint), wantsCount: keep !== 'queried' }
}

/** The part of a pull that concerns one collection. */
class CatchUp {
  readonly #context: PullContext
  readonly #replica: Replica

  constructor(context: PullContext, replica: Replica) {
    this.#context = context
    this.#replica = replica
  }

  /** Returns whether the replica is up to date. A resumed read is only as new as its start. */
  async run(pulled: PulledCollection, stamp: Stamp): Promise<boolean> {
    const { closed, changes, count, ...latest } = pulled
    const replica = this.#replica
    const { state } = replica
    if (closed) {
      if (closed === 'refused') replica.remove(replica.entries, stamp)
      replica.setState({ isSealed: closed === 'sealed' })
      return true
    }

    const isWhole = this.#shouldKeepWhole(count)
    const isSameScope = state.checkpoint?.scope === latest.scope
    const updatedSince =
      isWhole && state.isWhole && isSameScope && this.#updatedSince(state.checkpoint?.time)
    if (!isSameScope && state.checkpoint) this.#markStale(stamp)

    let checkpoint = latest
    if (changes) {
      this.#applyChanges(changes, stamp, isWhole)
      if (changes.hasOthers) await (isWhole ? this.#compareKeys() : this.#refetch(replica.entries))
    } else if (updatedSince) {
      const search = encodeSearch({ where: updatedSince })
      await this.#readPages(search, (rows, stamp) => this.#load(rows, stamp))
      // Every new row has been read. So if the user sees all rows, equal counts rule out a delete.
      if (latest.scope || count !== replica.entries.filter(entry => entry.confirmed).length) {
        await this.#compareKeys()
      }
    } else if (isWhole) {
      const resume = state.resume?.checkpoint.scope === latest.scope ? state.resume : undefined
      await this.#readAll(resume ?? { next: '', done: 0, checkpoint }, count ?? 0)
      if (resume) checkpoint = resume.checkpoint
    } else {
      await this.#refetch(replica.entries)
    }

    await this.#refetch([...replica.unverified])
    if (!this.#context.isCancelled()) replica.setState({ checkpoint, isWhole })
    return !state.resume
  }

  /** The server leaves out the count when it sends changes. The last decision then stands. */
  #shouldKeepWhole(count: number | undefined): boolean {
    const keep = keepOf(this.#context, this.#replica)
    if (keep === 'all') return true
    if (keep === 'queried') return false
    return count === undefined ? !!this.#replica.state.isWhole : count <= MAX_AUTO_WHOLE
  }

  /** After a change of scope, this makes a refetched row lose the fields that are now hidden. */
  #markStale(stamp: Stamp): void {
    for (const entry of this.#replica.entries) {
      if (!hasNewerState(entry, stamp)) entry.staleSince = stamp
    }
  }

  #applyChanges(
    { rows, deleted }: NonNullable<PulledCollection['changes']>,
    stamp: Stamp,
    isWhole: boolean,
  ): void {
    const { collection, table } = this.#replica
    const changedRows = rows.map(row => decodeRow(collection, row))
    this.#load(changedRows, stamp, isWhole)

    const deletedEntries = deleted.flatMap(key => table.entries.get(key) ?? [])
    this.#replica.remove(deletedEntries, stamp)
  }

  /**
   * Gives the condition for the rows that may have been written since a time, or `undefined` if the
   * schema has no usable `updatedAt` that each write sets.
   */
  #updatedSince(time: number | undefined): Row | undefined {
    const field = this.#replica.collection.fields.get('updatedAt')
    if (!time || !field?.touched) return undefined

    const serialize =
      field.type === 'date' ? (date: Date) => date : this.#context.options.serializeDateValue
    if (!serialize) return undefined

    const value = encodeUntyped(serialize(new Date(time - UPDATED_AT_OVERLAP)))
    return {
      operator: 'or',
      conditions: [
        { operator: 'gte', field: field.name, value },
        { operator: 'isNull', field: field.name },
      ],
    }
  }

  /** Reads the collection from a resume point on, and stores a new point after each page. */
  async #readAll(from: ResumePoint, total: number): Promise<void> {
    const replica = this.#replica
    const unseen = new Set(replica.entries)
    let { done } = from

    const stamp = await this.#readPages(from.next, async (rows, stamp, next) => {
      for (const entry of this.#load(rows, stamp)) unseen.delete(entry)
      done += rows.length
      if (!next) return

      replica.setState({ resume: { ...from, next, done } })
      this.#context.onProgress({
        collection: replica.collection.name,
        done,
        total: Math.max(total, done),
      })
      await this.#context.save()
    })

    // A resumed read has skipped the earlier pages, so an unseen row may still exist.
    if (from.next) await this.#compareKeys()
    else replica.remove(unseen, stamp)
  }

  /** Reads all keys, to find the rows that have come or gone without a write to them. */
  async #compareKeys(): Promise<void> {
    const replica = this.#replica
    const unseen = new Set(replica.entries)
    const added: Entry[] = []
    const columns = Object.fromEntries(replica.collection.key.map(({ name }) => [name, true]))

    const stamp = await this.#readPages(encodeSearch({ columns }), keys => {
      for (const key of keys) {
        const entry = replica.table.entryOf(key)
        unseen.delete(entry)
        if (!entry.confirmed) added.push(entry)
      }
    })

    replica.remove(unseen, stamp)
    await this.#refetch(added)
  }

  /** Refetches rows by their keys, and removes those that the server does not return. */
  async #refetch(entries: Entry[]): Promise<void> {
    for (const chunk of chunks(entries, this.#context.remote.limits.maxKeys)) {
      const unseen = new Set(chunk)
      const keys = chunk.map(({ key }) => key)
      const stamp = await this.#readPages(encodeSearch({ keys }), (rows, stamp) => {
        for (const entry of this.#load(rows, stamp)) unseen.delete(entry)
      })
      this.#replica.remove(unseen, stamp)
    }
  }

  /**
   * Reads every page of a query, and returns the stamp of the first. It throws once the pull is
   * cancelled, since the rows may then be another user's.
   */
  async #readPages(
    firstSearch: string,
    onPage: (rows: Row[], stamp: Stamp, next: string | undefined) => unknown,
  ): Promise<Stamp> {
    const { remote, mutations, isCancelled } = this.#context
    const { collection } = this.#replica
    let firstStamp: Stamp | undefined
    let search = firstSearch

    while (true) {
      const sentAt = stampNow()
      const { result, version, next } = await remote.send({ type: 'fetchMany', collection, search })
      const rows = (result as Row[]).map(row => decodeRow(collection, row))
      await mutations.awaitMatchingCreates(collection, rows)
      if (isCancelled()) {
        throw new StoreError('user_changed', 'The stored rows were forgotten during a sync.')
      }

      const stamp = stampResponse(sentAt, version)
      firstStamp ??= stamp
      await onPage(rows, stamp, next)
      if (next === undefined) return firstStamp
      search = next
    }
  }

  /** Loads rows into the cache. Without `acceptsNew`, it skips rows that the device lacks. */
  #load(rows: Row[], stamp: Stamp, acceptsNew = true): Entry[] {
    const { table, state } = this.#replica
    return this.#context.cache.batch(() =>
      rows.flatMap(row => {
        const entry = table.entryOf(row)
        const before = entry.confirmed
        if (!acceptsNew && !before && !entry.stored) return []

        table.load(row, stamp, true)
        // Before the first checkpoint, a row is new to the device but is no change on the server.
        if (entry.confirmed !== before && state.checkpoint) {
          table.emitChange({ stamp, states: before ? [row, before] : [row] })
        }
        return entry
      }),
    )
  }
}
