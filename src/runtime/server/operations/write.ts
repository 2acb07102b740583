/**
 * One write up to its SQL, in two steps: `prepareWrite` runs the `before` hooks, and `applyWrite`
 * validates, checks the rules and writes. Neither opens a transaction or publishes anything.
 */
import { StoreError } from '../../model/errors'
import type { WriteType } from '../../model/protocol/mutations'
import { type Collection, type Field, isRecord, type Row } from '../../model/schema/catalog'
import { checkWritable } from '../../model/schema/writable'
import { parseKey } from '../../model/values/keys'
import { rankOf } from '../../model/values/ordering'
import { readBody } from '../../model/values/values'
import type { Caller } from '../access/caller'
import { intersect, isRestricted } from '../access/permissions'
import type { Change } from '../changes/change'
import type { Filter } from '../db/sql/conditions'
import { authorize, explainRefusal, requireRow, withoutFields } from './authorize'
import type { OperationContext } from './context'
import { Operation, type Step } from './operation'
import { validateInsert, validateUpdate } from './validate'

/** A write as a client sent it. Nothing in it has been checked. */
export interface Write {
  type: WriteType
  collection: Collection
  key?: unknown
  item?: unknown
  /**
   * The values that the author last saw in some fields. Comparing them with the row is atomic with
   * the write only in a serializable transaction.
   */
  base?: unknown
  options?: Row
  /** Runs the `before` hooks, for a caller that has something to check around them. */
  runBefore?: (operation: Operation) => Promise<void>
}

/** A write that has been through its `before` hooks. */
export interface PreparedWrite {
  type: WriteType
  operation: Operation
  /** `undefined` for a create. */
  key: Row | undefined
  /** The body as the client sent it. */
  given: Row
  /** The body as the hooks left it. */
  body: Row
  base: Row | undefined
}

/** A write that the database has accepted. In a transaction, it is not committed yet. */
export interface AppliedWrite extends Change {
  operation: Operation
  /** There was nothing to change, so no SQL was run. */
  isNoop?: boolean
  /** The fields that somebody else has changed since `base`. They were not written. */
  conflicts?: string[]
}

export const STEPS: Record<WriteType, Step> = {
  create: 'index.post',
  update: 'item.patch',
  delete: 'item.delete',
}

export async function prepareWrite(
  context: OperationContext,
  caller: Caller,
  write: Write,
): Promise<PreparedWrite> {
  const { type, collection, options = {}, runBefore } = write
  const key = type === 'create' ? undefined : parseKey(collection, write.key)
  const operation = new Operation(context, caller, collection, options, key)
  checkWritable(collection)

  const hasBody = type !== 'delete'
  const given = hasBody ? decodeBody(collection, write.item) : {}
  if (hasBody) operation.payload.body = { ...given }

  if (runBefore) await runBefore(operation)
  else await operation.before(STEPS[type])

  const body = hasBody ? decodeBody(collection, operation.payload.body) : {}
  const base = write.base === undefined ? undefined : decodeBody(collection, write.base)
  return { type, operation, key, given, body, base }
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

export function applyWrite(write: PreparedWrite): Promise<AppliedWrite> {
  if (!write.key) return applyCreate(write)
  return write.type === 'update' ? applyUpdate(write, write.key) : applyDelete(write, write.key)
}

async function applyCreate({ operation, given, body }: PreparedWrite): Promise<AppliedWrite> {
  const { context, collection } = operation
  const valid = validateInsert(context.validators, collection, body)
  const { values, checks } = await authorize(operation, 'create', valid, given)

  const record = await context.database.insert(collection, values, checks)
  return { operation, collection, type: 'created', record }
}

async function applyUpdate(write: PreparedWrite, key: Row): Promise<AppliedWrite> {
  const { operation, given, body, base } = write
  const { context, collection, scope } = operation
  const valid = validateUpdate(context.validators, collection, key, body)
  const { values, allowed, checks } = await authorize(operation, 'update', valid, given, key)

  const conflicts = base && (await findConflicts(operation, key, base, values))
  const patch = conflicts ? withoutFields(values, conflicts) : values
  if (!Object.keys(patch).length) return leaveUnchanged(operation, key, conflicts)

  const rows = intersect(scope, allowed)
  const updated = await context.database.update(collection, key, rows, patch, checks)
  if (!updated) throw await explainNoMatch(write, key, allowed)

  const { row: record, previous: previousRecord } = updated
  return { operation, collection, type: 'updated', record, previousRecord, conflicts }
}

async function applyDelete(write: PreparedWrite, key: Row): Promise<AppliedWrite> {
  const { operation, given, base } = write
  const { context, collection, scope } = operation
  const { values, allowed } = await authorize(operation, 'delete', {}, given, key)

  const conflicts = base && (await findConflicts(operation, key, base, values))
  if (conflicts) return leaveUnchanged(operation, key, conflicts)

  const record = await context.database.delete(collection, key, intersect(scope, allowed))
  if (!record) throw await explainNoMatch(write, key, allowed)
  return { operation, collection, type: 'deleted', record }
}

async function leaveUnchanged(
  operation: Operation,
  key: Row,
  conflicts: string[] | undefined,
): Promise<AppliedWrite> {
  const record = await requireRow(operation, key)
  return {
    operation,
    collection: operation.collection,
    type: 'updated',
    record,
    previousRecord: { ...record },
    isNoop: true,
    conflicts,
  }
}

/**
 * The fields that somebody else has changed since `base`, to a value other than this write's.
 * A hidden field is never compared, since the result would reveal its value.
 */
async function findConflicts(
  operation: Operation,
  key: Row,
  base: Row,
  values: Row,
): Promise<string[] | undefined> {
  const { collection, scope } = operation
  const current = readBody(collection, await requireRow(operation, key))

  const isCompared = (field: Field): boolean =>
    base[field.name] !== undefined && !scope.hidden.includes(field)
  const differsFromCurrent = (field: Field, row: Row): boolean =>
    row[field.name] === undefined ||
    rankOf(field, row[field.name]) !== rankOf(field, current[field.name])

  const names = [...collection.fields.values()]
    .filter(isCompared)
    .filter(field => differsFromCurrent(field, base) && differsFromCurrent(field, values))
    .map(field => field.name)
  return names.length ? names : undefined
}

/** The statement matched no row: either the row is not there, or the rule excludes it. */
async function explainNoMatch(
  { operation, type }: PreparedWrite,
  key: Row,
  allowed: Filter,
): Promise<Error> {
  return isRestricted(allowed) ? explainRefusal(operation, type, key) : operation.notFound()
}
