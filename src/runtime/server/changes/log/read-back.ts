/**
 * The log has keys and no values. So the rows that it names are read from their tables, as they are
 * now, and are decoded like the rows of any other read.
 */
import type { ChangeType, RstoreDrizzleRealtimePayload } from '../../../model/protocol/messages'
import type { Version } from '../../../model/protocol/version'
import { parseQuery } from '../../../model/queries/parse'
import { type Collection, pick, type Row } from '../../../model/schema/catalog'
import { keyOf, parseKey } from '../../../model/values/keys'
import { encodeRow } from '../../../model/values/values'
import type { LogContext } from './context'
import type { ChangeSummary, RowHistory } from './summary'

/** A row that the log has named. */
export interface ChangedRow {
  collection: Collection
  key: Row
  history: RowHistory
  /** The row as it is now. Absent if it is gone. */
  row: Row | undefined
}

export interface ReadBackResult {
  /** Taken before the first read. */
  version: Version
  rows: ChangedRow[]
  /** The collections that clients have to refetch. */
  resets: Collection[]
}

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

export async function readBack(
  context: LogContext,
  summary: ChangeSummary,
): Promise<ReadBackResult> {
  const result: ReadBackResult = { version: context.clock(), rows: [], resets: [] }
  for (const [name, histories] of summary.collections) {
    const collection = context.catalog.get(name)
    if (!collection) continue
    if (!histories) {
      result.resets.push(collection)
      continue
    }

    try {
      const rows = await readChangedRows(context, collection, histories)
      result.rows.push(...rows)
    } catch {
      // One table that cannot be read, as in the middle of a migration, must not hold up the log.
      result.resets.push(collection)
    }
  }
  return result
}

/**
 * The change event for a row. Of its earlier state, only the key is known.
 * `isExact` says that the row has had no change beyond those in its history.
 */
export function payloadOf(
  changed: ChangedRow,
  version: Version,
  isExact: boolean,
): RstoreDrizzleRealtimePayload {
  const { collection, key, row } = changed
  const type = changeTypeOf(changed, isExact)
  const keyFields = encodeRow(collection, pick(key, collection.key))
  return {
    collection: collection.name,
    type,
    key: keyOf(collection, key),
    version,
    record: row ? encodeRow(collection, row) : keyFields,
    previousRecord: type === 'updated' ? keyFields : undefined,
  }
}

async function readChangedRows(
  context: LogContext,
  collection: Collection,
  histories: Map<string, RowHistory>,
): Promise<ChangedRow[]> {
  const logged = [...histories].map(([keyJson, history]) => ({
    key: parseKey(collection, JSON.parse(keyJson)),
    history,
  }))
  const keys = logged.map(({ key }) => key)
  const rows = await readRows(context, collection, keys)

  return logged.map(({ key, history }) => {
    const row = rows.get(keyOf(collection, key))
    return { collection, key, history, row }
  })
}

/** A new row that has changed again counts as updated, since a client may have its first state. */
function changeTypeOf({ row, history }: ChangedRow, isExact: boolean): ChangeType {
  if (!row) return 'deleted'
  const [first, count] = history
  return first === 'i' && count === 1 && isExact ? 'created' : 'updated'
}
