/**
 * The pull route, by which an offline client catches up. For each collection the client sends a
 * checkpoint. It gets the rows that have changed since, if the change log covers that. Otherwise it
 * gets no `changes`, and has to compare or refetch the collection by itself.
 *
 * Invariants:
 * - Rows are read as the caller, under the same rules and hooks as any list.
 * - Changes that do not concern the caller leave no trace in the response, but for the cursor.
 * - Deleted keys go only to a caller who may see the whole collection. For any other caller, a
 *   missing row may be one that they were never allowed to see.
 */
import { createHash } from 'node:crypto'
import { StoreError } from '../../../model/errors'
import { isTransient } from '../../../model/protocol/mutations'
import type { PulledCollection, PullRequest, PullResponse } from '../../../model/protocol/pull'
import { type Collection, isRecord, type Row } from '../../../model/schema/catalog'
import { keyOf, parseKey } from '../../../model/values/keys'
import { encodeRow } from '../../../model/values/values'
import type { Caller } from '../../access/caller'
import { type ChangeSummary, MAX_ROWS, mayHaveDelete } from '../../changes/log/summary/summary'
import type { Filter } from '../../db/sql/conditions'
import { publicError } from '../../errors/public-error'
import { dateWriter } from '../../operations/date-writers'
import { Operation } from '../../operations/operation'
import { listRows } from '../../operations/read'
import { dependenciesOf } from '../../realtime/subscriptions/dependencies'
import { concerningChanges } from './concerning-changes'
import type { PullContext } from './context'

type RequestedCheckpoint = PullRequest['collections'][string]

export async function pull(
  context: PullContext,
  caller: Caller,
  body: unknown,
): Promise<PullResponse> {
  const checkpoints = parseCheckpoints(body)
  const { changeHistory } = context.extensions
  const time = Date.now()
  await changeHistory?.wake()

  // The version and the cursor are taken before any row is read. A change that commits during the
  // pull is then sent twice, rather than never.
  const cursor = changeHistory?.cursor
  const response: PullResponse = { version: await context.readVersion(), collections: {} }
  const summarySince = createSummaryReader(context)

  for (const [name, checkpoint] of Object.entries(checkpoints)) {
    const collection = context.catalog.get(name)
    if (!collection) continue

    const summary = await summarySince(checkpoint, collection)
    if (context.policy.isSealed(name)) {
      response.collections[name] = { closed: 'sealed' }
      continue
    }

    try {
      const pulled = await pullCollection(context, caller, collection, checkpoint, summary)
      response.collections[name] = { time, cursor, ...pulled }
    } catch (thrown) {
      // A refusal closes only this collection, and so does a 401 from one of its hooks.
      const error = publicError(thrown)
      if (isTransient(error) && error.statusCode !== 401) throw error
      response.collections[name] = { closed: 'refused' }
    }
  }
  return response
}

function parseCheckpoints(body: unknown): PullRequest['collections'] {
  const collections = isRecord(body) ? body.collections : undefined
  if (!isRecord(collections) || !Object.values(collections).every(isRecord)) {
    throw new StoreError(
      'invalid_request',
      'The body has an object in "collections" for each collection.',
    )
  }
  return collections as PullRequest['collections']
}

/** Gives what has changed since a checkpoint, or `undefined` if the change log cannot tell. */
type SummaryReader = (
  checkpoint: RequestedCheckpoint,
  collection: Collection,
) => Promise<ChangeSummary | undefined>

/** The collections of a pull mostly share one cursor, so each cursor's summary is read once. */
function createSummaryReader({ extensions: { changeHistory } }: PullContext): SummaryReader {
  const summaries = new Map<string, ChangeSummary | undefined>()

  return async ({ cursor }, collection) => {
    if (!changeHistory?.covers(collection) || typeof cursor !== 'string') return undefined

    if (!summaries.has(cursor)) {
      const found = await changeHistory.summaryFrom(cursor)
      summaries.set(cursor, found?.summary)
    }
    return summaries.get(cursor)
  }
}

async function pullCollection(
  context: PullContext,
  caller: Caller,
  collection: Collection,
  checkpoint: RequestedCheckpoint,
  summary: ChangeSummary | undefined,
): Promise<PulledCollection> {
  const operation = new Operation(context, caller, collection, {})
  await operation.before('index.get')
  const scope = scopeDigest(context, collection, operation)

  const canCatchUp =
    summary && scope === checkpoint.scope && !mayHaveCascaded(context, collection, summary)
  const filter = await simplifiedScope(context, operation)
  const histories =
    canCatchUp && (await concerningChanges(context.database, summary, collection, filter))
  if (!histories || histories.size > MAX_ROWS) {
    const count = checkpoint.wantsCount ? await countRows(context, caller, collection) : undefined
    return { scope, count }
  }

  const keyTexts = [...histories.keys()]
  const changedKeys = keyTexts.map(text => parseKey(collection, JSON.parse(text)))
  const rows = await readRows(context, caller, collection, changedKeys)
  const foundKeys = new Set(rows.map(row => keyOf(collection, row)))
  const missingKeys = changedKeys
    .map(key => keyOf(collection, key))
    .filter(key => !foundKeys.has(key))

  const isRestricted = scope !== ''
  const withholdsKeys = isRestricted && missingKeys.length > 0
  const hasOthers =
    withholdsKeys || (await hasChangedDependency(context, collection, filter, summary))
  return {
    scope,
    changes: {
      rows: rows.map(row => encodeRow(collection, row, dateWriter(caller.isPrecise))),
      deleted: isRestricted ? [] : missingKeys,
      hasOthers: hasOthers || undefined,
    },
  }
}

/**
 * A digest of all that rules and hooks do to the caller's list. Clients store it, and it changes
 * when their scope does. It is empty if the caller sees the whole collection as it is.
 */
function scopeDigest(
  { database, hooks }: PullContext,
  collection: Collection,
  { scope, payload }: Operation,
): string {
  const parts = [
    database.filters.idOf(scope),
    scope.hidden.map(field => field.name).join(),
    Object.keys(payload.query).length ? JSON.stringify(payload.query) : '',
    hooks.has('index.get.after', collection.name) ? 'after' : '',
  ]
  if (!parts.some(Boolean)) return ''
  return createHash('sha256').update(JSON.stringify(parts)).digest('base64url').slice(0, 12)
}

async function simplifiedScope(
  { database }: PullContext,
  { collection, scope }: Operation,
): Promise<Filter> {
  if (scope.where.length) await database.inspect()
  return database.filters.simplify(collection, scope)
}

/** A change to a row that a scope reads can move other rows into or out of the scope. */
async function hasChangedDependency(
  context: PullContext,
  collection: Collection,
  scope: Filter,
  summary: ChangeSummary,
): Promise<boolean> {
  for (const { collection: source, filter } of dependenciesOf(context, collection, scope)) {
    if (mayHaveCascaded(context, source, summary)) return true

    const changed = await concerningChanges(context.database, summary, source, filter)
    if (!changed || changed.size) return true
  }
  return false
}

async function countRows(
  context: PullContext,
  caller: Caller,
  collection: Collection,
): Promise<number | undefined> {
  const { result } = await listRows(context, caller, collection, { aggregate: { fn: 'count' } })
  const [total] = result as Row[]
  return total?.value as number | undefined
}

async function readRows(
  context: PullContext,
  caller: Caller,
  collection: Collection,
  keys: Row[],
): Promise<Row[]> {
  if (!keys.length) return []

  // A summary may have more keys than the app allows in a request.
  const limits = { ...context.limits, maxKeys: MAX_ROWS, maxLimit: MAX_ROWS }
  const { result } = await listRows({ ...context, limits }, caller, collection, { keys })
  return result as Row[]
}

/**
 * Whether a foreign key may have deleted or changed rows of the collection, unknown to the log.
 * MySQL fires no trigger for a cascade, so there it may have to be inferred from the parent tables.
 */
function mayHaveCascaded(
  context: PullContext,
  collection: Collection,
  summary: ChangeSummary,
  visited = new Set<Collection>(),
): boolean {
  if (context.manifest.dialect !== 'mysql' || visited.has(collection)) return false
  visited.add(collection)

  const cascadingParents = collection.foreignKeys
    .map(({ target }) => target)
    .filter(parent => parent.cascades.some(({ source }) => source === collection))
  return cascadingParents.some(
    parent =>
      mayHaveLostRows(parent, summary) || mayHaveCascaded(context, parent, summary, visited),
  )
}

function mayHaveLostRows(collection: Collection, summary: ChangeSummary): boolean {
  const changes = summary.collections.get(collection.name)
  if (!changes || changes.reportsCascades) return false
  return !(changes.rows instanceof Map) || [...changes.rows.values()].some(mayHaveDelete)
}
