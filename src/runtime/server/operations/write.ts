import {
  type Collection,
  type Field,
  isRecord,
  omit,
  pick,
  type Row,
} from '../../model/schema/catalog'
import { StoreError } from '../../model/errors'
import { hasKey, keyOf, parseKey } from '../../model/values/keys'
import type { WriteType } from '../../model/protocol/mutations'
import { rankOf } from '../../model/values/ordering'
import { readBody } from '../../model/values/values'
import type { Caller } from '../access/caller'
import { intersect, isRestricted } from '../access/permissions'
import { isVisible } from '../access/visibility'
import type { Backend } from '../backend'
import type { PendingPublication, Change } from '../changes/publisher'
import { authorize, explainRefusal, findInScope } from './authorize'
import { publicError } from '../errors/public-error'
import { Operation, type OperationResult, type Step } from './operation'
import { validateInsert, validateUpdate } from './validate'

/** A write as a client states it. Nothing in it has been checked. */
export interface Write {
  type: WriteType
  collection: Collection
  key?: unknown
  item?: unknown
  /** What its author took some fields to be. Comparing them is atomic with the write only in a serializable transaction. */
  base?: unknown
  options?: Row
  /** Runs the `before` hooks, for a caller that has something to check around them. */
  runBefore?: (operation: Operation) => Promise<void>
}

/** A write that has been through its `before` hooks. */
export interface PreparedWrite {
  type: WriteType
  operation: Operation
  key: Row | undefined
  /** The body as the client gave it, and as the hooks leave it. */
  given: Row
  body: Row
  base: Row | undefined
}

/** A write that the database has taken. */
export interface AppliedWrite extends Change {
  operation: Operation
  /** There was nothing to change, so there is nothing to announce. */
  isIdle?: boolean
  conflicts?: string[]
}

export const STEPS: Record<WriteType, Step> = {
  create: 'index.post',
  update: 'item.patch',
  delete: 'item.delete',
}

/** One write by itself, from its hooks to its announcement. */
export function writeRow(backend: Backend, caller: Caller, write: Write): Promise<OperationResult> {
  return backend.metrics.time('writes', async () => {
    const prepared = await prepareWrite(backend, caller, write)
    const row = prepared.key ?? prepared.body
    const stamp = (applied: AppliedWrite): [AppliedWrite, PendingPublication] => [
      applied,
      announcementOf(backend, applied),
    ]
    const stamped = hasKey(write.collection, row)
      ? await backend.commitOrder.runWrite(
          rowId(write.collection, row),
          () => applyWrite(prepared),
          stamp,
        )
      : stamp(await applyWrite(prepared))
    return finishWrite(backend, ...stamped)
  })
}

export function rowId(collection: Collection, row: Row): string {
  return `${collection.name}/${keyOf(collection, row)}`
}

export async function prepareWrite(
  backend: Backend,
  caller: Caller,
  { type, collection, key: keyInput, item, base, options = {}, runBefore }: Write,
): Promise<PreparedWrite> {
  const key = type === 'create' ? undefined : parseKey(collection, keyInput)
  const operation = new Operation(backend, caller, collection, options, key)
  if (!collection.key.length) {
    throw new StoreError(
      'read_only',
      `Collection "${collection.name}" has no primary key, so it is read-only. Add one to write to it.`,
    )
  }
  const given = type === 'delete' ? {} : decodeBody(collection, item)
  if (type !== 'delete') operation.payload.body = { ...given }
  await (runBefore ? runBefore(operation) : operation.before(STEPS[type]))
  return {
    type,
    operation,
    key,
    given,
    body: type === 'delete' ? {} : decodeBody(collection, operation.payload.body),
    base: base === undefined ? undefined : decodeBody(collection, base),
  }
}

/** Decoding leaves decoded values as they are, so a hook may put either form in the body. */
function decodeBody(collection: Collection, body: unknown): Row {
  if (!isRecord(body)) {
    throw new StoreError(
      'invalid_body',
      `The body must be a JSON object with fields of "${collection.name}".`,
    )
  }
  return readBody(collection, body)
}

/** Validates, checks the rules, and runs the SQL. */
export async function applyWrite({
  type,
  operation,
  key,
  given,
  body,
  base,
}: PreparedWrite): Promise<AppliedWrite> {
  const {
    backend: { database, validators },
    collection,
    scope,
  } = operation
  if (!key) {
    const { values, checks } = await authorize(
      operation,
      type,
      validateInsert(validators, collection, body),
      given,
    )
    return {
      operation,
      collection,
      type: 'created',
      record: await database.insert(collection, values, checks),
    }
  }
  const { values, allowed, checks } = await authorize(
    operation,
    type,
    type === 'update' ? validateUpdate(validators, collection, key, body) : {},
    given,
    key,
  )
  const current = async (): Promise<Row> =>
    (await findInScope(operation, key)) ?? Promise.reject(operation.notFound())
  const conflicts =
    base && conflictsOf(operation, base, values, readBody(collection, await current()))
  const patch = conflicts
    ? Object.fromEntries(Object.entries(values).filter(([name]) => !conflicts.includes(name)))
    : values
  if (type === 'update' ? !Object.keys(patch).length : conflicts) {
    const record = await current()
    return {
      operation,
      collection,
      type: 'updated',
      record,
      previousRecord: { ...record },
      isIdle: true,
      conflicts,
    }
  }
  const rows = intersect(scope, allowed)
  const written =
    type === 'update'
      ? await database.update(collection, key, rows, patch, checks).then(
          updated =>
            updated && {
              type: 'updated' as const,
              record: updated.row,
              previousRecord: updated.previous,
            },
        )
      : await database
          .delete(collection, key, rows)
          .then(record => record && { type: 'deleted' as const, record })
  if (!written) {
    throw isRestricted(allowed) ? await explainRefusal(operation, type, key) : operation.notFound()
  }
  return { operation, collection, ...written, conflicts }
}

/** The fields that somebody else has changed, to something other than this write wants. A hidden one is never compared, since that would tell its value. */
function conflictsOf(
  { collection, scope }: Operation,
  base: Row,
  values: Row,
  current: Row,
): string[] | undefined {
  const differs = (field: Field, row: Row): boolean =>
    row[field.name] === undefined ||
    rankOf(field, row[field.name]) !== rankOf(field, current[field.name])
  const names = [...collection.fields.values()]
    .filter(
      field =>
        base[field.name] !== undefined &&
        !scope.hidden.includes(field) &&
        differs(field, base) &&
        differs(field, values),
    )
    .map(({ name }) => name)
  return names.length ? names : undefined
}

/** Call this right after the commit. */
export function announcementOf(
  { publisher: announcer, clock }: Backend,
  applied: AppliedWrite,
): PendingPublication {
  return applied.isIdle
    ? { version: clock(), send: () => {} }
    : announcer.prepare(applied, applied.operation.caller.author)
}

/** Runs the `after` hooks of a committed write, and announces it. */
export async function finishWrite(
  { database }: Backend,
  { operation, collection, type, record, previousRecord, isIdle, conflicts }: AppliedWrite,
  { version, send }: PendingPublication,
): Promise<OperationResult> {
  try {
    const step =
      type === 'created' ? 'index.post' : type === 'updated' ? 'item.patch' : 'item.delete'
    // A write that a conflict has stopped altogether has not happened. Its row is shown as a read would show it.
    const result =
      isIdle && conflicts
        ? (await operation.present('item.get', [record]))[0]
        : await operation.after(step, { ...record }, previousRecord && { previousRecord })
    // After the hooks, since one of them may add the membership that makes the row readable.
    const isReadable =
      type === 'deleted' ||
      (await isVisible(database, collection, record, operation.permissions.rowsFor('read')))
    send()
    return isReadable
      ? { result: isRecord(result) ? omit(result, operation.scope.hidden) : result, version }
      : { result: pick(record, collection.key), version, isHidden: true }
  } catch (error) {
    // The write stands, but its author gets an error and rolls it back. So the author must hear of it like anyone else.
    send(false)
    throw StoreError.from({ ...publicError(error).toJSON(), isCommitted: !isIdle || undefined })
  }
}
