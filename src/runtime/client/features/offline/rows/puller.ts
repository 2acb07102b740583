import type { Row } from '../../../../model/schema/catalog'
import { StoreError } from '../../../../model/errors'
import { chunks } from '../../../../model/limits'
import {
  type Checkpoint,
  PULL_PATH,
  type PullResponse,
  type PulledCollection,
  type PullRequest,
} from '../../../../model/protocol/pull'
import { encodeSearch } from '../../../../model/queries/query'
import { decodeRow, encodeUntyped } from '../../../../model/values/values'
import type { Entry } from '../../../cache/entry'
import { isNewer, type Stamp, stampResponse, stampNow } from '../../../cache/stamp'
import type { CollectionSettings } from '../../../types/settings'
import type { Cache } from '../../../cache/cache'
import type { PendingMutations } from '../../../mutations/pending-mutations'
import type { Remote } from '../../../transport/remote'
import type { Replica } from './replica'
import type { OfflineOptions, SyncStatus } from '../types'

/** With `keep: 'auto'`, a collection of up to this many rows is kept whole. */
const AUTO_WHOLE = 5000
/** How far `updatedAt` may be behind the moment at which its write is seen, in milliseconds: by rounding, a slow commit, or another clock. */
const OVERLAP = 60_000

export interface PullContext {
  cache: Cache
  mutations: PendingMutations
  remote: Remote
  options: OfflineOptions
  keepOf: (replica: Replica) => CollectionSettings['keep']
  onProgress: (progress: SyncStatus['progress']) => void
  /** Resolves when all so far has been stored. */
  save: () => Promise<unknown>
  /** The rows have been forgotten since this began. */
  isOver: () => boolean
}

/** Brings stored collections up to date, each by the cheapest way that misses nothing. */
export async function pull(pulling: PullContext, replicas: Replica[]): Promise<void> {
  const started = stampNow()
  const asked = replicas.map(replica => [
    replica.collection.name,
    {
      ...(isSettled(pulling, replica) && replica.state.checkpoint),
      wantsCount: pulling.keepOf(replica) !== 'queried',
    },
  ])
  const answer = await pulling.remote.call<PullResponse>(PULL_PATH, {
    collections: Object.fromEntries(asked),
  } satisfies PullRequest)
  const stamp = stampResponse(started, answer.version)
  const behind: Replica[] = []
  try {
    for (const replica of replicas) {
      if (pulling.isOver()) return
      if (
        !(await new Catchup(pulling, replica, stamp).run(
          answer.collections[replica.collection.name] ?? { closed: 'refused' },
        ))
      ) {
        behind.push(replica)
      }
    }
  } finally {
    pulling.onProgress(null)
  }
  if (behind.length) await pull(pulling, behind)
}

/** Whether the changes since its checkpoint are all that it lacks. */
function isSettled({ keepOf }: PullContext, replica: Replica): boolean {
  return !replica.state.resume && (keepOf(replica) !== 'all' || !!replica.state.isWhole)
}

class Catchup {
  constructor(
    private readonly pulling: PullContext,
    private readonly replica: Replica,
    private readonly stamp: Stamp,
  ) {}

  /** Tells whether it is now up to date. A read that was resumed is only as new as its start. */
  async run({ closed, changes, count, ...checkpoint }: PulledCollection): Promise<boolean> {
    const { replica, stamp } = this
    const { state, collection, table } = replica
    if (closed) {
      if (closed === 'refused') replica.remove(replica.entries, stamp)
      replica.setState({ isSealed: closed === 'sealed' })
      return true
    }
    const keep = this.pulling.keepOf(replica)
    const isWhole =
      keep === 'all' ||
      (keep !== 'queried' && (count === undefined ? !!state.isWhole : count <= AUTO_WHOLE))
    const isSameScope = state.checkpoint?.scope === checkpoint.scope
    const since = isWhole && state.isWhole && isSameScope && this.#since(state.checkpoint?.time)
    // A row that is read again then loses the fields that have become hidden.
    if (!isSameScope && state.checkpoint) {
      for (const entry of replica.entries) {
        entry.staleSince = isNewer(entry.newestStamp, stamp) ? entry.staleSince : stamp
      }
    }

    if (changes) {
      this.#load(
        changes.rows.map(row => decodeRow(collection, row)),
        stamp,
        isWhole,
      )
      replica.remove(
        changes.deleted.flatMap(key => table.entries.get(key) ?? []),
        stamp,
      )
      if (changes.hasOthers) await (isWhole ? this.#compareKeys() : this.#verify(replica.entries))
    } else if (since) {
      await this.#readPages({ where: since }, (rows, stamp) => this.#load(rows, stamp, true))
      // Each new row has been read by now, so where all are visible, only a deleted one can make the counts differ.
      if (checkpoint.scope || count !== replica.entries.filter(entry => entry.confirmed).length) {
        await this.#compareKeys()
      }
    } else if (isWhole) {
      const resume = state.resume?.checkpoint.scope === checkpoint.scope ? state.resume : undefined
      await this.#readAll(resume ?? { next: '', done: 0, checkpoint }, count ?? 0)
      if (resume) checkpoint = resume.checkpoint
    } else await this.#verify(replica.entries)

    await this.#verify([...replica.unverified])
    if (!this.pulling.isOver()) replica.setState({ checkpoint, isWhole })
    return !state.resume
  }

  /** The condition for the rows that may have been written since a time. `undefined` if the schema keeps no such column current. */
  #since(time: number | undefined): Row | undefined {
    const field = this.replica.collection.fields.get('updatedAt')
    const { serializeDateValue } = this.pulling.options
    if (!time || !field?.touched || (field.type !== 'date' && !serializeDateValue)) return undefined
    const date = new Date(time - OVERLAP)
    const value = encodeUntyped(field.type === 'date' ? date : serializeDateValue!(date))
    return {
      operator: 'or',
      conditions: [
        { operator: 'gte', field: field.name, value },
        { operator: 'isNull', field: field.name },
      ],
    }
  }

  async #readAll(
    from: { next: string; done: number; checkpoint: Checkpoint },
    total: number,
  ): Promise<void> {
    const { replica, pulling } = this
    const unseen = new Set(replica.entries)
    let { done } = from
    const stamp = await this.#readPages(from.next, async (rows, stamp, next) => {
      for (const entry of this.#load(rows, stamp, true)) unseen.delete(entry)
      done += rows.length
      if (!next) return
      replica.setState({ resume: { ...from, next, done } })
      pulling.onProgress({
        collection: replica.collection.name,
        done,
        total: Math.max(total, done),
      })
      await pulling.save()
    })
    if (from.next) await this.#compareKeys()
    else replica.remove(unseen, stamp)
  }

  /** Finds the rows that have come or gone without being written to. */
  async #compareKeys(): Promise<void> {
    const { replica } = this
    const unseen = new Set(replica.entries)
    const added: Entry[] = []
    const stamp = await this.#readPages(
      { columns: Object.fromEntries(replica.collection.key.map(({ name }) => [name, true])) },
      keys => {
        for (const entry of keys.map(key => replica.table.entryOf(key))) {
          unseen.delete(entry)
          if (!entry.confirmed) added.push(entry)
        }
      },
    )
    replica.remove(unseen, stamp)
    await this.#verify(added)
  }

  /** Reads rows again by their keys. */
  async #verify(entries: Entry[]): Promise<void> {
    for (const part of chunks(entries, this.pulling.remote.limits.maxKeys)) {
      const unseen = new Set(part)
      const stamp = await this.#readPages({ keys: part.map(({ key }) => key) }, (rows, stamp) =>
        this.#load(rows, stamp, true).forEach(entry => unseen.delete(entry)),
      )
      this.replica.remove(unseen, stamp)
    }
  }

  /** Gives the age of the first page. It throws once the rows have been forgotten, since what it reads may be another user's. */
  async #readPages(
    options: Row | string,
    take: (rows: Row[], stamp: Stamp, next: string | undefined) => unknown,
  ): Promise<Stamp> {
    const { remote, mutations, isOver } = this.pulling
    const { collection } = this.replica
    let oldest: Stamp | undefined
    for (
      let search: string | undefined =
        typeof options === 'string' ? options : encodeSearch(options);
      search !== undefined;
    ) {
      const started = stampNow()
      const { result, version, next } = await remote.send({ type: 'fetchMany', collection, search })
      const rows = (result as Row[]).map(row => decodeRow(collection, row))
      await mutations.awaitMatchingCreates(collection, rows)
      if (isOver()) {
        throw new StoreError('user_changed', 'The stored rows were forgotten during a sync.')
      }
      const stamp = stampResponse(started, version)
      oldest ??= stamp
      await take(rows, stamp, next)
      search = next
    }
    return oldest!
  }

  /** Unless `takesNew`, only rows that are stored already. */
  #load(rows: Row[], stamp: Stamp, takesNew: boolean): Entry[] {
    const { table, state } = this.replica
    return this.pulling.cache.batch(() =>
      rows.flatMap(row => {
        const entry = table.entryOf(row)
        const before = entry.confirmed
        if (!takesNew && !before && !entry.stored) return []
        table.load(row, stamp, true)
        if (entry.confirmed !== before && state.checkpoint) {
          table.emitChange({ stamp, states: before ? [row, before] : [row] })
        }
        return entry
      }),
    )
  }
}
