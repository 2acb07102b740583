import { type Collection, isRecord, omit, pick, type Row } from '../../model/catalog'
import { StoreError } from '../../model/errors'
import { hasKey, keyOf, parseKey } from '../../model/keys'
import { decodeRow } from '../../model/values'
import type { Caller } from '../access/caller'
import { intersect, isRestricted } from '../access/permit'
import { letsThrough } from '../access/sight'
import type { Backend } from '../backend'
import type { Announcement, Change } from '../changes/announcer'
import { authorize, explainRefusal, findInScope } from './authorize'
import { publicError } from './errors'
import { Operation, type Outcome, type Step } from './operation'
import { validateInsert, validateUpdate } from './validate'

export async function createRow(backend: Backend, caller: Caller, collection: Collection, body: unknown, options: Row): Promise<Outcome> {
  const operation = new Operation(backend, caller, collection, options)
  if (!collection.key.length) throw new StoreError('read_only', `Collection "${collection.name}" has no primary key, so it is read-only. Add one to write to it.`)
  const { given, changed } = await runBodyHooks(operation, 'index.post', body)
  const { values, checks } = await authorize(operation, 'create', validateInsert(backend.validators, collection, changed), given)
  return commit(operation, 'index.post', values, async () => ({ type: 'created', record: await backend.database.insert(collection, values, checks) }))
}

export async function updateRow(backend: Backend, caller: Caller, collection: Collection, keyInput: unknown, body: unknown, options: Row): Promise<Outcome> {
  const key = parseKey(collection, keyInput)
  const operation = new Operation(backend, caller, collection, options, key)
  const { given, changed } = await runBodyHooks(operation, 'item.patch', body)
  const { values, allowed, checks } = await authorize(operation, 'update', validateUpdate(backend.validators, collection, key, changed), given, key)
  if (!Object.keys(values).length) return updateNothing(operation, key)

  return commit(operation, 'item.patch', key, async () => {
    const updated = await backend.database.update(collection, key, intersect(operation.scope, allowed), values, checks)
    if (!updated) throw isRestricted(allowed) ? await explainRefusal(operation, 'update', key) : operation.notFound()
    return { type: 'updated', record: updated.row, previousRecord: updated.previous }
  })
}

export async function deleteRow(backend: Backend, caller: Caller, collection: Collection, keyInput: unknown, options: Row): Promise<Outcome> {
  const key = parseKey(collection, keyInput)
  const operation = new Operation(backend, caller, collection, options, key)
  await operation.before('item.delete')
  const { allowed } = await authorize(operation, 'delete', {}, {}, key)
  return commit(operation, 'item.delete', key, async () => {
    const record = await backend.database.delete(collection, key, intersect(operation.scope, allowed))
    if (!record) throw isRestricted(allowed) ? await explainRefusal(operation, 'delete', key) : operation.notFound()
    return { type: 'deleted', record }
  })
}

/** The body as the client gave it, and as the `before` hooks leave it. */
async function runBodyHooks(operation: Operation, step: Step, body: unknown): Promise<{ given: Row, changed: Row }> {
  const given = decodeBody(operation.collection, body)
  operation.payload.body = { ...given }
  await operation.before(step)
  return { given, changed: decodeBody(operation.collection, operation.payload.body) }
}

/** Decoding leaves decoded values as they are, so a hook may put either form in the body. */
function decodeBody(collection: Collection, body: unknown): Row {
  if (!isRecord(body)) throw new StoreError('invalid_body', `The body must be a JSON object with fields of "${collection.name}".`)
  return decodeRow(collection, body)
}

/** An empty patch answers with the row, and announces nothing. */
async function updateNothing(operation: Operation, key: Row): Promise<Outcome> {
  const version = operation.backend.clock()
  const row = await findInScope(operation, key)
  if (!row) throw operation.notFound()
  return { result: withoutHidden(operation, await operation.after('item.patch', row, { previousRecord: { ...row } })), version }
}

function withoutHidden({ scope }: Operation, result: unknown): unknown {
  return isRecord(result) ? omit(result, scope.hidden) : result
}

/** Runs a write, then its `after` hooks, and announces it. `row` has its key, if that is known yet. */
async function commit(operation: Operation, step: Step, row: Row, write: () => Promise<Omit<Change, 'collection'>>): Promise<Outcome> {
  const { backend, collection, caller, permit } = operation
  const run = async (): Promise<Announcement & { change: Change }> => {
    const change = { ...await write(), collection }
    return { change, ...backend.announcer.prepare(change, caller.author) }
  }
  const { change, version, send } = await (hasKey(collection, row) ? backend.rowTurns.take(`${collection.name}/${keyOf(collection, row)}`, run) : run())
  try {
    const result = await operation.after(step, { ...change.record }, change.previousRecord && { previousRecord: change.previousRecord })
    // After the hooks, since one of them may add the membership that makes the row readable.
    const isReadable = change.type === 'deleted' || await letsThrough(backend.database, collection, change.record, permit.rowsFor('read'))
    send()
    return isReadable ? { result: withoutHidden(operation, result), version } : { result: pick(change.record, collection.key), version, isHidden: true }
  }
  catch (error) {
    // The write stands, but its author gets an error and rolls it back. So the author must hear of it like anyone else.
    send(false)
    throw StoreError.from({ ...publicError(error).toJSON(), isCommitted: true })
  }
}
