import { type Collection, pick, type Row } from '../../../model/schema/catalog'
import { keyOf, parseKey } from '../../../model/values/keys'
import type { RstoreDrizzleRealtimePayload } from '../../../model/protocol/messages'
import { parseQuery } from '../../../model/queries/parse'
import { encodeRow } from '../../../model/values/values'
import type { Version } from '../../../model/protocol/version'
import type { LogContext } from './context'
import type { RowHistory, ChangeSummary } from './summary'

/** A row that the log has named, as it is now. */
export interface ChangedRow {
  collection: Collection
  key: Row
  history: RowHistory
  /** Absent if it is gone. */
  row: Row | undefined
}

export interface ReadBackResult {
  version: Version
  rows: ChangedRow[]
  /** The collections that have to be read again. */
  resets: Collection[]
}

/** The rows with these keys, whoever may read them. */
export async function readRows(
  { database, limits, policy }: LogContext,
  collection: Collection,
  keys: Row[],
): Promise<Map<string, Row>> {
  const query = parseQuery(collection, { keys }, { ...limits, maxKeys: Infinity })
  const { rows } = await database.select({
    query,
    fields: [...collection.fields.values()],
    take: keys.length,
  })
  return new Map(rows.map(row => [keyOf(collection, row), policy.withoutSecrets(collection, row)]))
}

/** The log has keys and no values, so each row is read through the same path as any other. */
export async function readBack(
  context: LogContext,
  summary: ChangeSummary,
): Promise<ReadBackResult> {
  const findings: ReadBackResult = { version: context.clock(), rows: [], resets: [] }
  for (const [name, histories] of summary.collections) {
    const collection = context.catalog.get(name)
    if (!collection) continue
    if (!histories) {
      findings.resets.push(collection)
      continue
    }
    try {
      const named = [...histories].map(([text, history]) => ({
        collection,
        history,
        key: parseKey(collection, JSON.parse(text)),
      }))
      const rows = await readRows(
        context,
        collection,
        named.map(({ key }) => key),
      )
      findings.rows.push(
        ...named.map(finding => ({ ...finding, row: rows.get(keyOf(collection, finding.key)) })),
      )
    } catch {
      // One table that cannot be read, as in the middle of a migration, must not hold up the log.
      findings.resets.push(collection)
    }
  }
  return findings
}

/** With `isExact`, the row has had no change but those of its history. Otherwise all that is known of what came before is its key. */
export function payloadOf(
  { collection, key, history: [first, count], row }: ChangedRow,
  version: Version,
  isExact: boolean,
): RstoreDrizzleRealtimePayload {
  const type = !row ? 'deleted' : first === 'i' && count === 1 && isExact ? 'created' : 'updated'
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
