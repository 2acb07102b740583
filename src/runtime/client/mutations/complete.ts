/**
 * The second half of a write's life, after pending-mutations.ts has shown it and an outbox has
 * sent it: the mutation is either confirmed or rolled back.
 *
 * - `completeMutation` takes the server's outcome. It removes the pending writes, moves each new
 *   row from its placeholder to its real key, and applies the server's rows as confirmed.
 * - `failMutation` only removes the pending writes. They never touched the confirmed rows, so that
 *   is the whole rollback, and later pending writes to the same rows stay on top.
 *
 * Invariants:
 * - Each runs in one batch of the cache. No query shows the state in between, in which a write is
 *   no longer pending and not yet confirmed.
 * - A response is applied with a stamp, like any change, so a late one does not undo a newer row.
 * - Where the client cannot know what the database now holds, it invalidates the row.
 * - Afterwards the mutation's promise is resolved or rejected, and each of its placeholders has a
 *   real value or is known to get none. Whatever waited for one has been notified.
 */
import { defined } from '../../model/assert'
import { StoreError } from '../../model/errors'
import type { MutationOutcome } from '../../model/protocol/mutations'
import { type Catalog, pick, type Row } from '../../model/schema/catalog'
import { hasKey, keyOf } from '../../model/values/keys'
import { decodeRow, sameValue } from '../../model/values/values'
import type { Cache } from '../cache/cache'
import { applyChange } from '../cache/changes'
import type { Entry } from '../cache/entry'
import type { RowFactory } from '../cache/row-factory'
import { predatesClear } from '../cache/freshness'
import { type Stamp, stampNow, stampResponse } from '../cache/stamp'
import type { Mutation } from './mutation'
import type { Placeholders } from './placeholders'
import { type RowWrite, writesOn } from './row-write'

/** The part of `PendingMutations` that it takes to end a mutation. */
interface CompletionDeps {
  cache: Cache
  placeholders: Placeholders
  rowFactory: RowFactory
  hide: (mutation: Mutation) => void
  close: (mutation: Mutation, outcome?: MutationOutcome) => void
}

/** The last write of a mutation to each entry. */
type WritesByEntry = Map<Entry, RowWrite>

/**
 * Replaces what a mutation has shown with the server's outcome. An outcome with both changes and
 * an error was committed, and a hook failed afterwards: the changes stand, and the promise rejects.
 */
export function completeMutation(
  mutations: CompletionDeps,
  catalog: Catalog,
  mutation: Mutation,
  outcome: MutationOutcome,
  sentAt: Stamp,
): void {
  const { cache, placeholders, rowFactory } = mutations
  const error = outcome.error && StoreError.from(outcome.error)
  if (!outcome.changes) {
    return failMutation(mutations, mutation, defined(error, 'Expected changes or an error'))
  }

  // A mutator may write to a collection that this client does not have.
  const changes = outcome.changes.flatMap(change => {
    const collection = catalog.get(change.collection)
    return collection ? { ...change, collection, row: decodeRow(collection, change.record) } : []
  })

  cache.batch(() => {
    const notifyAssigned = placeholders.assign(outcome.assigned)
    const unconfirmed = removeWrites(mutations, mutation, changes)

    const rows = changes.map(({ collection, type, row, version, hidden }) => {
      const table = cache.table(collection)
      const entry = table.entryOf(row)
      // The row is of no use if the cache was cleared meanwhile, perhaps for another user, or if a
      // hook failed before the server had the whole row.
      if (predatesClear(cache, sentAt) || (error && !version)) {
        table.invalidate(row, stampNow())
      } else {
        applyChange(cache, {
          collection,
          type: hidden ? 'deleted' : type,
          row,
          stamp: stampResponse(sentAt, version, 'write'),
          sentAt,
          changed:
            type === 'updated' ? changedFields(entry, row, unconfirmed.get(entry)) : undefined,
        })
      }
      if (unconfirmed.delete(entry)) table.replay(entry, true)

      const shown = { ...(table.decorate?.(entry, row) ?? row) }
      return rowFactory.create(collection, shown, row, { identity: entry.identity })
    })

    const hasConflicts = changes.some(({ conflicts }) => conflicts)
    reconcileUnconfirmed(cache, unconfirmed, hasConflicts)

    notifyAssigned()
    if (error) mutation.reject(error)
    else mutation.resolve({ rows, result: outcome.result })
    mutations.close(mutation, outcome)
  })
}

/**
 * Removes a mutation's pending writes, and moves each entry to its row's real key. The caller must
 * replay the entries that it gets back.
 */
function removeWrites(
  { cache, placeholders }: CompletionDeps,
  mutation: Mutation,
  changes: { row: Row }[],
): WritesByEntry {
  // The server reports one change for each write that was sent, in order. A mutator sends none.
  const sent = mutation.head.mutator ? [] : mutation.writes.filter(write => !write.isImplied)
  const removed: WritesByEntry = new Map()

  for (const write of mutation.writes) {
    const { entry, collection } = write
    if (!entry) continue
    const table = cache.table(collection)

    // The server's row counts first, since a hook or a trigger may replace a key that the app gave.
    const row = changes[sent.indexOf(write)]?.row ?? placeholders.resolve(write.key)
    write.key = pick(row, collection.key)
    table.removePending(entry, write)
    table.rekey(entry, keyOf(collection, write.key))

    if (write.type === 'create') {
      for (const later of writesOn(entry)) {
        if (later.type !== 'create') later.key = write.key
      }
    }
    removed.set(entry, write)
  }
  return removed
}

/**
 * The fields that an update has changed, if that can be known. Hooks and `$onUpdate` may change
 * more than the patch did, which only a comparison with the old row reveals.
 */
function changedFields(
  { confirmed }: Entry,
  row: Row,
  write: RowWrite | undefined,
): string[] | undefined {
  if (!confirmed) return undefined
  const patch = write?.values ?? {}
  return Object.keys(row).filter(name => name in patch || !sameValue(row[name], confirmed[name]))
}

/** Deals with the writes that were shown, and for which the server has reported no change. */
function reconcileUnconfirmed(cache: Cache, writes: WritesByEntry, hasConflicts: boolean): void {
  for (const [entry, { collection, key, type, shown, isImplied }] of writes) {
    const table = cache.table(collection)
    if (isImplied && !hasConflicts) {
      // The database does not report its cascades, so the client's prediction stands.
      table.change(entry, type === 'delete' ? undefined : { ...shown, ...key }, stampNow(), false)
    } else {
      // A conflict may have stopped the cascade, or a mutator took another course on the server.
      table.invalidate(type === 'create' ? {} : key, stampNow())
    }
    table.replay(entry, true)
  }
}

/** Rolls a mutation back, and rejects its promise. */
export function failMutation(
  mutations: CompletionDeps,
  mutation: Mutation,
  error: StoreError,
): void {
  const { cache, placeholders } = mutations
  cache.batch(() => {
    const entries = mutation.writes.map(write => write.entry)
    mutations.hide(mutation)

    mutation.writes.forEach((write, position) => {
      const { type, collection, key, shown } = write
      const table = cache.table(collection)
      const entry = entries[position]
      // To a view that follows change events, the rollback of an update is one more change.
      if (entry && type === 'update') {
        table.emitChange({
          stamp: stampNow(),
          states: [entry.row ?? key],
          changed: Object.keys(shown),
        })
      }
      if (mutation.inFlight && mayLeaveCacheStale(error)) {
        const isKeyKnown = !write.hasPlaceholders && hasKey(collection, key)
        table.invalidate(isKeyKnown ? key : {}, stampNow())
      }
    })

    mutation.reject(error)
    mutations.close(mutation)

    // The new rows will never get keys, so the mutations that depend on them fail in turn.
    const notifyAssigned = placeholders.assign(mutation.assignKeys())
    notifyAssigned()
  })
}

/**
 * After a 5xx, a lost response or an expired queue, the write may have been applied all the same.
 * If the row was not found, the cached row is out of date.
 */
function mayLeaveCacheStale({ statusCode, isCommitted, code }: StoreError): boolean {
  return statusCode >= 500 || isCommitted || code === 'row_not_found' || code === 'queue_expired'
}
