import { type Collection, isRecord, type Row } from '../../model/catalog'
import { StoreError } from '../../model/errors'
import { hasKey, keyOf, parseKey } from '../../model/keys'
import { parseQuery } from '../../model/queries/parse'
import { decodeRow } from '../../model/values'
import type { Backend } from '../backend'
import type { Announcement, Change } from '../changes/announcer'
import { type Caller, Operation, type Outcome } from './operation'
import { validateInsert, validateUpdate } from './validate'

export async function createRow(backend: Backend, caller: Caller, collection: Collection, body: unknown, options: Row): Promise<Outcome> {
  const operation = new Operation(backend, caller, collection, options)
  if (!collection.key.length) throw new StoreError('read_only', `Collection "${collection.name}" has no primary key, so it is read-only. Add one to write to it.`)
  operation.payload.body = decodeBody(collection, body)
  await operation.before('index.post')
  const values = validateInsert(backend.validators, collection, decodeBody(collection, operation.payload.body))
  return commit(operation, 'index.post', values, async () => ({ type: 'created', record: await backend.database.insert(collection, values) }))
}

export async function updateRow(backend: Backend, caller: Caller, collection: Collection, keyInput: unknown, body: unknown, options: Row): Promise<Outcome> {
  const key = parseKey(collection, keyInput)
  const operation = new Operation(backend, caller, collection, options, key)
  operation.payload.body = decodeBody(collection, body)
  await operation.before('item.patch')
  const patch = validateUpdate(backend.validators, collection, key, decodeBody(collection, operation.payload.body))
  if (!Object.keys(patch).length) return updateNothing(operation, key)

  return commit(operation, 'item.patch', key, async () => {
    const updated = await backend.database.update(collection, key, operation.scope, patch)
    return updated && { type: 'updated', record: updated.row, previousRecord: updated.previous }
  })
}

export async function deleteRow(backend: Backend, caller: Caller, collection: Collection, keyInput: unknown, options: Row): Promise<Outcome> {
  const key = parseKey(collection, keyInput)
  const operation = new Operation(backend, caller, collection, options, key)
  await operation.before('item.delete')
  return commit(operation, 'item.delete', key, async () => {
    const record = await backend.database.delete(collection, key, operation.scope)
    return record && { type: 'deleted', record }
  })
}

/** Decoding leaves decoded values as they are, so a hook may put either form in the body. */
function decodeBody(collection: Collection, body: unknown): Row {
  if (!isRecord(body)) throw new StoreError('invalid_body', `The body must be a JSON object with fields of "${collection.name}".`)
  return decodeRow(collection, body)
}

/** An empty patch answers with the row, and announces nothing. */
async function updateNothing(operation: Operation, key: Row): Promise<Outcome> {
  const { backend, collection, scope } = operation
  const version = backend.clock()
  const query = parseQuery(collection, { keys: [key] }, backend.limits)
  const { rows: [row] } = await backend.database.select({ query, scope: { ...scope, extras: {} }, fields: [...collection.fields.values()], take: 1 })
  if (!row) throw operation.notFound()
  return { result: await operation.after('item.patch', row, { previousRecord: { ...row } }), version }
}

/** Runs a write, which gives `undefined` if it found no row, then its `after` hooks, and announces it. `row` has its key, if that is known yet. */
async function commit(operation: Operation, step: 'index.post' | 'item.patch' | 'item.delete', row: Row, write: () => Promise<Omit<Change, 'collection'> | undefined>): Promise<Outcome> {
  const { backend: { announcer, rowTurns }, collection } = operation
  const run = async (): Promise<Announcement & { change: Change }> => {
    const written = await write()
    if (!written) throw operation.notFound()
    const change = { ...written, collection }
    return { change, ...announcer.prepare(change) }
  }
  const { change, version, send } = await (hasKey(collection, row) ? rowTurns.take(`${collection.name}/${keyOf(collection, row)}`, run) : run())
  try {
    const result = await operation.after(step, change.record, change.previousRecord && { previousRecord: change.previousRecord })
    send(operation.caller.clientId)
    return { result, version }
  }
  catch (error) {
    // The write stands, but its author gets an error and rolls it back. So the author must hear of it like anyone else.
    send()
    throw error
  }
}
