import { type Catalog, pick, type Row } from '../../model/schema/catalog'
import { StoreError } from '../../model/errors'
import { hasKey, keyOf } from '../../model/values/keys'
import { assignKeys, type MutationOutcome } from '../../model/protocol/mutations'
import { decodeRow, sameValue } from '../../model/values/values'
import { applyChange } from '../cache/changes'
import type { Entry } from '../cache/entry'
import { isNewer, type Stamp, stampResponse, stampNow } from '../cache/stamp'
import type { Cache } from '../cache/cache'
import type { RowFactory } from '../cache/row-factory'
import type { Mutation } from './mutation'
import type { RowWrite } from './row-write'
import type { Placeholders } from './placeholders'

/** What it takes of `PendingMutations` to end a mutation. */
interface CompletionDeps {
  cache: Cache
  placeholders: Placeholders
  rowFactory: RowFactory
  hide: (mutation: Mutation) => void
  close: (mutation: Mutation, outcome?: MutationOutcome) => void
}

/** Replaces what a mutation has shown with what the server has made of it. */
export function completeMutation(
  mutations: CompletionDeps,
  catalog: Catalog,
  mutation: Mutation,
  outcome: MutationOutcome,
  sentAt: Stamp,
): void {
  const { cache, placeholders, rowFactory } = mutations
  const { error, changes, assigned, result } = outcome
  if (!changes) return failMutation(mutations, mutation, StoreError.from(error!))
  const changed = changes.flatMap(change =>
    catalog.has(change.collection)
      ? {
          ...change,
          collection: catalog.get(change.collection)!,
          row: decodeRow(catalog.get(change.collection)!, change.record),
        }
      : [],
  )
  cache.batch(() => {
    const tellFollowers = placeholders.assign(assigned)
    const stated = mutation.head.mutator ? [] : mutation.writes.filter(write => !write.isImplied)
    const unanswered = new Map<Entry, RowWrite>()
    for (const write of mutation.writes) {
      const { entry, collection } = write
      if (!entry) continue
      // A hook or a trigger may replace a key that seemed to be known.
      const key = (write.key = pick(
        changed[stated.indexOf(write)]?.row ?? placeholders.resolve(write.key),
        collection.key,
      ))
      cache.table(collection).removePending(entry, write)
      cache.table(collection).rekey(entry, keyOf(collection, key))
      for (const later of write.type === 'create'
        ? ((entry.pending as RowWrite[] | undefined) ?? [])
        : []) {
        if (later.type !== 'create') later.key = key
      }
      unanswered.set(entry, write)
    }
    const rows = changed.map(({ collection, type, row, version, hidden }) => {
      const table = cache.table(collection)
      const entry = table.entryOf(row)
      const fields =
        type === 'updated' ? changedFields(unanswered.get(entry), row, entry.confirmed) : undefined
      // The answer is from before the cache was cleared, perhaps for another user. Or a hook has failed before it gave the row.
      if (isNewer(cache.clearedAt, sentAt) || (error && !version)) table.invalidate(row, stampNow())
      else {
        applyChange(cache, {
          collection,
          type: hidden ? 'deleted' : type,
          row,
          stamp: stampResponse(sentAt, version, 'write'),
          sentAt,
          changed: fields,
        })
      }
      if (unanswered.delete(entry)) table.replay(entry, true)
      return rowFactory.create(collection, { ...(table.decorate?.(entry, row) ?? row) }, row, {
        identity: entry.identity,
      })
    })
    for (const [entry, { collection, key, type, shown, isImplied }] of unanswered) {
      const table = cache.table(collection)
      // The database does not tell what it has done for a foreign key. For the rest, the mutator has taken another course on the server.
      if (isImplied && !changed.some(({ conflicts }) => conflicts)) {
        table.change(entry, type === 'delete' ? undefined : { ...shown, ...key }, stampNow(), false)
      } else table.invalidate(type === 'create' ? {} : key, stampNow())
      table.replay(entry, true)
    }
    tellFollowers()
    if (error) mutation.reject(StoreError.from(error))
    else mutation.resolve({ rows, result })
    mutations.close(mutation, outcome)
  })
}

/** Hooks and `$onUpdate` may change more than the patch did, which only the row as it was can tell. */
function changedFields(
  write: RowWrite | undefined,
  row: Row,
  before: Row | undefined,
): string[] | undefined {
  return (
    before &&
    Object.keys(row).filter(
      name => name in (write?.values ?? {}) || !sameValue(row[name], before[name]),
    )
  )
}

/** Takes a mutation back, and rejects it. */
export function failMutation(
  mutations: CompletionDeps,
  mutation: Mutation,
  error: StoreError,
): void {
  const { cache, placeholders } = mutations
  cache.batch(() => {
    const entries = mutation.writes.map(write => write.entry)
    mutations.hide(mutation)
    mutation.writes.forEach(({ type, collection, key, shown, placeholders }, position) => {
      const table = cache.table(collection)
      const entry = entries[position]
      if (entry && type === 'update') {
        table.emitChange({
          stamp: stampNow(),
          states: [entry.row ?? key],
          changed: Object.keys(shown),
        })
      }
      // After a 5xx or a lost answer the write may stand all the same. After a 404 the cached row is out of date.
      const isInDoubt =
        error.statusCode >= 500 ||
        error.isCommitted ||
        ['row_not_found', 'queue_expired'].includes(error.code)
      if (mutation.inFlight && isInDoubt) {
        table.invalidate(
          Object.keys(placeholders).length || !hasKey(collection, key) ? {} : key,
          stampNow(),
        )
      }
    })
    mutation.reject(error)
    mutations.close(mutation)
    placeholders.assign(assignKeys({ ...mutation.head, creates: mutation.creates }, undefined))()
  })
}
