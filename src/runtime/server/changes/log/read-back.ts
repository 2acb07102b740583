/**
 * The log has keys and a few values, which are enough to tell whether a change concerns anyone. The
 * rows that do are read from their tables, as they are now, and are decoded like any other read's.
 */
import { chunks } from '../../../model/chunks'
import type { ChangeType } from '../../../model/protocol/messages'
import type { Version } from '../../../model/protocol/version'
import { parseQuery } from '../../../model/queries/parse'
import { type Catalog, type Collection, pick, type Row } from '../../../model/schema/catalog'
import { keyOf, parseKey } from '../../../model/values/keys'
import { encodeRow } from '../../../model/values/values'
import { forEachWithPauses } from '../../pauses'
import type { FeedChange, LoggedRow, Reset, RowFilter } from '../change-feed'
import type { LogContext } from './context'
import { decodeState } from './summary/states'
import {
  ChangeSummary,
  type Histories,
  mayHaveDelete,
  type RowHistory,
  statesOf,
} from './summary/summary'

/** A row that the log has named. */
export interface ChangedRow {
  collection: Collection
  key: Row
  history: RowHistory
  reportsCascades: boolean
  /** The row as it is now. Absent if it is gone. */
  row: Row | undefined
}

export interface ReadBackResult {
  rows: ChangedRow[]
  resets: Reset[]
}

const ROWS_PER_FILTER_CALL = 250

/** The rows with these keys, by key. No access rule applies, but secret fields are left out. */
export async function readRows(
  { database, limits, policy }: LogContext,
  collection: Collection,
  keys: Row[],
): Promise<Map<string, Row>> {
  const query = parseQuery(collection, { keys }, { ...limits, maxKeys: Infinity })
  const fields = [...collection.fields.values()]
  const { rows } = await database.select({ query, fields, take: keys.length })
  return new Map(rows.map(row => [keyOf(collection, row), policy.withoutSecrets(collection, row)]))
}

/**
 * The summary without the rows that concern nobody, and without collections that this node lacks.
 */
export async function wantedPart(
  catalog: Catalog,
  summary: ChangeSummary,
  wants: RowFilter,
): Promise<ChangeSummary> {
  const wanted = new ChangeSummary()
  for (const [name, { rows, reportsCascades }] of summary.collections) {
    const collection = catalog.get(name)
    if (!collection) continue

    try {
      const derivesCascades = !reportsCascades && collection.cascades.length > 0
      const kept =
        rows instanceof Map ? await wantedRows(collection, rows, wants, derivesCascades) : rows
      wanted.collections.set(name, { rows: kept, reportsCascades })
    } catch {
      // The keys do not fit this node's schema, as in the middle of a migration.
      wanted.reset(name)
    }
  }
  return wanted
}

/** With `derivesCascades`, any deleted row is wanted, since its children may concern someone. */
export async function wantedRows(
  collection: Collection,
  histories: Histories,
  wants: RowFilter,
  derivesCascades = false,
): Promise<Histories> {
  const wanted: Histories = new Map()
  await forEachWithPauses(chunks([...histories], ROWS_PER_FILTER_CALL), async chunk => {
    const rows = chunk.map(([keyJson, history]) => loggedRowOf(collection, keyJson, history))
    const verdicts = await wants(collection, rows)
    for (const [position, [keyJson, history]] of chunk.entries()) {
      const mayCascade = derivesCascades && mayHaveDelete(history)
      if (verdicts[position] || mayCascade) wanted.set(keyJson, history)
    }
  })
  return wanted
}

function loggedRowOf(collection: Collection, keyJson: string, history: RowHistory): LoggedRow {
  const key = parseKey(collection, JSON.parse(keyJson))
  const states = (statesOf(history) ?? [{}]).map(state => ({
    ...decodeState(collection, state),
    ...key,
  }))
  return { key, states }
}

export async function readBack(
  context: LogContext,
  summary: ChangeSummary,
): Promise<ReadBackResult> {
  const result: ReadBackResult = { rows: [], resets: [] }
  await forEachWithPauses(summary.collections, async ([name, { rows, reportsCascades }]) => {
    const collection = context.catalog.get(name)
    if (!collection) return
    if (!(rows instanceof Map)) {
      result.resets.push({ collection, values: rows.decode(collection), reportsCascades })
      return
    }

    try {
      result.rows.push(...(await readChangedRows(context, collection, rows, reportsCascades)))
    } catch {
      // One table that cannot be read, as in the middle of a migration, must not hold up the log.
      result.resets.push({ collection })
    }
  })
  return result
}

/**
 * The change event for a row. Of its earlier states, the payload has only the key.
 * `isExact` says that the row has had no change beyond those in its history.
 */
export function changeOf(changed: ChangedRow, version: Version, isExact: boolean): FeedChange {
  const { collection, key, row, history, reportsCascades } = changed
  const type = changeTypeOf(changed, isExact)
  const keyFields = encodeRow(collection, pick(key, collection.key))

  const [, count, earlierStates] = history
  const states = row && isExact ? earlierStates : statesOf(history)
  return {
    payload: {
      collection: collection.name,
      type,
      key: keyOf(collection, key),
      version,
      record: row ? encodeRow(collection, row) : keyFields,
      previousRecord: type === 'updated' ? keyFields : undefined,
    },
    earlier: states?.map(state => ({ ...decodeState(collection, state), ...key })),
    isSingle: isExact && count === 1,
    reportsCascades,
  }
}

async function readChangedRows(
  context: LogContext,
  collection: Collection,
  histories: Histories,
  reportsCascades: boolean,
): Promise<ChangedRow[]> {
  if (!histories.size) return []

  const logged = [...histories].map(([keyJson, history]) => ({
    key: parseKey(collection, JSON.parse(keyJson)),
    history,
  }))
  const keys = logged.map(({ key }) => key)
  const rows = await readRows(context, collection, keys)

  return logged.map(({ key, history }) => {
    const row = rows.get(keyOf(collection, key))
    return { collection, key, history, reportsCascades, row }
  })
}

/** A new row that has changed again counts as updated, since a client may have its first state. */
function changeTypeOf({ row, history }: ChangedRow, isExact: boolean): ChangeType {
  if (!row) return 'deleted'
  const [first, count] = history
  return first === 'i' && count === 1 && isExact ? 'created' : 'updated'
}
