import { createHash } from 'node:crypto'
import { type Collection, isRecord, type Row } from '../../../model/schema/catalog'
import { existsPathsOf } from '../../../model/conditions/compose'
import { StoreError } from '../../../model/errors'
import { keyOf, parseKey } from '../../../model/values/keys'
import { isTransient } from '../../../model/protocol/mutations'
import type { PullResponse, PulledCollection, PullRequest } from '../../../model/protocol/pull'
import { encodeRow } from '../../../model/values/values'
import type { Caller } from '../../access/caller'
import type { PullContext } from './context'
import { dateWriter } from '../../operations/date-writers'
import { publicError } from '../../errors/public-error'
import { Operation } from '../../operations/operation'
import { listRows } from '../../operations/read'
import { MAX_ROWS, type ChangeSummary } from '../../changes/log/summary'

/** Tells an offline client, for each collection that it keeps, what has changed or else what it needs to find out. */
export async function pull(
  context: PullContext,
  caller: Caller,
  body: unknown,
): Promise<PullResponse> {
  if (
    !isRecord(body) ||
    !isRecord(body.collections) ||
    !Object.values(body.collections).every(isRecord)
  ) {
    throw new StoreError(
      'invalid_request',
      'The body has an object in "collections" for each collection.',
    )
  }
  const { catalog, policy } = context
  const { changeFeed } = context.extensions
  const time = Date.now()
  await changeFeed?.wake()
  // Taken first, so that a change which comes meanwhile is told twice rather than never.
  const answer: PullResponse = { version: context.clock(), collections: {} }
  const cursor = changeFeed?.cursor
  const summaries = new Map<string, ChangeSummary | undefined>()
  for (const [name, checkpoint] of Object.entries((body as unknown as PullRequest).collections)) {
    const collection = catalog.get(name)
    if (!collection) continue
    const from = changeFeed?.covers(collection) ? checkpoint.cursor : undefined
    if (typeof from === 'string' && !summaries.has(from)) {
      summaries.set(from, (await changeFeed!.summaryFrom(from))?.summary)
    }
    try {
      answer.collections[name] = policy.isSealed(name)
        ? { closed: 'sealed' }
        : {
            time,
            cursor,
            ...(await pullOne(context, caller, collection, checkpoint, summaries.get(from!))),
          }
    } catch (thrown) {
      const error = publicError(thrown)
      if (isTransient(error) && error.statusCode !== 401) throw error
      answer.collections[name] = { closed: 'refused' }
    }
  }
  return answer
}

async function pullOne(
  context: PullContext,
  caller: Caller,
  collection: Collection,
  checkpoint: PullRequest['collections'][string],
  summary: ChangeSummary | undefined,
): Promise<PulledCollection> {
  const {
    database: { filters },
    catalog,
    hooks,
  } = context
  const operation = new Operation(context, caller, collection, {})
  await operation.before('index.get')
  const { scope: filter, payload } = operation
  const parts = [
    filters.idOf(filter),
    filter.hidden.map(field => field.name).join(),
    Object.keys(payload.query).length ? JSON.stringify(payload.query) : '',
    hooks.has('index.get.after', collection.name) ? 'after' : '',
  ]
  const scope = parts.some(Boolean)
    ? createHash('sha256').update(JSON.stringify(parts)).digest('base64url').slice(0, 12)
    : ''

  const histories = summary?.collections.get(collection.name)
  if (
    !summary ||
    histories === null ||
    scope !== checkpoint.scope ||
    mayHaveCascaded(context, collection, summary)
  ) {
    const [tally] = checkpoint.wantsCount
      ? ((await listRows(context, caller, collection, { aggregate: { fn: 'count' } }))
          .result as Row[])
      : []
    return { scope, count: tally?.value as number | undefined }
  }
  const keys = [...(histories?.keys() ?? [])].map(text => parseKey(collection, JSON.parse(text)))
  const limits = { ...context.limits, maxKeys: MAX_ROWS, maxLimit: MAX_ROWS }
  const rows = keys.length
    ? ((await listRows({ ...context, limits }, caller, collection, { keys })).result as Row[])
    : []
  const found = new Set(rows.map(row => keyOf(collection, row)))
  const missing = keys.map(key => keyOf(collection, key)).filter(key => !found.has(key))
  const sources = [
    ...existsPathsOf(filter.condition).map(path => path.at(-1)!.relation.target),
    ...filters.sourcesOf(filter, catalog.values()),
  ]
  const hasOthers =
    (!!scope && missing.length > 0) ||
    sources.some(
      source => summary.collections.has(source.name) || mayHaveCascaded(context, source, summary),
    )
  return {
    scope,
    changes: {
      rows: rows.map(row => encodeRow(collection, row, dateWriter(caller.isPrecise))),
      deleted: scope ? [] : missing,
      hasOthers: hasOthers || undefined,
    },
  }
}

/** MySQL fires no trigger for what a foreign key does, so there it has to be inferred from the parents. */
function mayHaveCascaded(
  context: PullContext,
  collection: Collection,
  summary: ChangeSummary,
  visited = new Set<Collection>(),
): boolean {
  if (context.manifest.dialect !== 'mysql' || visited.has(collection)) return false
  visited.add(collection)
  return collection.foreignKeys
    .filter(({ target }) => target.cascades.some(({ source }) => source === collection))
    .some(({ target }) => {
      const histories = summary.collections.get(target.name)
      return (
        histories === null ||
        [...(histories?.values() ?? [])].some(([first, count]) => first === 'd' || count > 1) ||
        mayHaveCascaded(context, target, summary, visited)
      )
    })
}
