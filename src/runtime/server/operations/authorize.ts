/**
 * Applies the access rules to a write. What can be refused without writing is refused here. The
 * rest becomes checks, which the database makes atomically with the write.
 *
 * Invariant: no refusal reveals a row that the caller may not read, or a hidden field's value.
 */
import { fieldError } from '../../model/errors'
import { parseQuery } from '../../model/queries/parse'
import type { Field, Relation, Row } from '../../model/schema/catalog'
import { decodeValue, sameValue } from '../../model/values/values'
import { isRestricted, NO_ROWS, refusalOf } from '../access/permissions'
import type { WriteAction } from '../access/rules'
import type { Filter } from '../db/sql/conditions'
import type { Check } from '../db/sql/filters'
import type { Operation } from './operation'

/** A write as the rules let it go to the database. */
export interface Authorized {
  values: Row
  /** The rows that the rule of this action allows. */
  allowed: Filter
  checks: Check[]
}

/** A check that the caller may read the row at which a foreign key points. */
type ReferenceCheck = Check & { via: Relation }

/**
 * `values` are the validated values to write, and `given` is the client's own body. The rules on
 * fields and foreign keys apply only to the fields in both, and not to those that only a hook set.
 */
export async function authorize(
  operation: Operation,
  action: WriteAction,
  values: Row,
  given: Row,
  key?: Row,
): Promise<Authorized> {
  const { collection, permissions, scope } = operation
  const allowed = permissions.rowsFor(action)
  if (allowed === NO_ROWS) throw await explainRefusal(operation, action, key)

  const isSetByClient = ({ name }: Field): boolean =>
    given[name] !== undefined && values[name] !== undefined
  const { readOnly } = permissions
  const references = collection.foreignKeys
    .filter(({ from }) => from.some(isSetByClient))
    .flatMap(foreignKey => referenceCheck(operation, foreignKey) ?? [])

  // A client that sends a whole row repeats fields that it may not change. Those are dropped, and
  // not refused. A hidden field is always refused, or success would confirm a guess at its value.
  const guarded = [...readOnly, ...references.flatMap(({ via }) => via.from)]
  const droppable = guarded.filter(field => isSetByClient(field) && !scope.hidden.includes(field))
  let unchanged: Field[] = []
  if (droppable.length) {
    const current = key && (await requireRow(operation, key))
    unchanged = droppable.filter(field => {
      if (current) return sameValue(values[field.name], current[field.name])
      return readOnly.includes(field) && sameValue(values[field.name], constantDefault(field))
    })
  }
  const isChangedByClient = (field: Field): boolean =>
    isSetByClient(field) && !unchanged.includes(field)

  const forbidden = [...new Set([...readOnly, ...scope.hidden])].filter(isChangedByClient)
  if (forbidden.length) {
    const issues = forbidden.map(({ name }) => ({ field: name, message: 'is not yours to set' }))
    throw fieldError('access_denied', collection.name, issues)
  }

  const checks: Check[] = []
  if (isRestricted(allowed)) {
    checks.push({ filter: allowed, refusal: refusalOf(action, collection) })
  }
  checks.push(...references.filter(({ via }) => via.from.some(isChangedByClient)))

  const unchangedNames = unchanged.map(field => field.name)
  const kept = droppable.length ? withoutFields(values, unchangedNames) : values
  return { values: kept, allowed, checks }
}

/** The row with this key, if it is in the operation's scope. It has its hidden fields too. */
export async function findInScope(
  { context, collection, scope }: Operation,
  key: Row,
): Promise<Row | undefined> {
  const { rows } = await context.database.select({
    query: parseQuery(collection, { keys: [key] }, context.limits),
    scope: { ...scope, extras: {} },
    fields: [...collection.fields.values()],
    take: 1,
  })
  return rows[0]
}

/** Like `findInScope`, but throws if there is no such row. */
export async function requireRow(operation: Operation, key: Row): Promise<Row> {
  const row = await findInScope(operation, key)
  if (!row) throw operation.notFound()
  return row
}

/** The error is "access denied" if the caller can read the row, and otherwise "not found". */
export async function explainRefusal(
  operation: Operation,
  action: WriteAction,
  key: Row | undefined,
): Promise<Error> {
  if (key && !(await findInScope(operation, key))) return operation.notFound()
  return refusalOf(action, operation.collection)
}

export function withoutFields(values: Row, names: string[]): Row {
  return Object.fromEntries(Object.entries(values).filter(([name]) => !names.includes(name)))
}

/** What a new row gets in a field that is left out. `undefined` if that is not a constant. */
function constantDefault(field: Field): unknown {
  if (field.default !== undefined) return decodeValue(field, field.default)
  return field.nullable && !field.hasDefault ? null : undefined
}

/**
 * `undefined` if the caller may read every row of the target. The refusal is the same as for a row
 * that does not exist, so that the caller cannot tell the two apart.
 */
function referenceCheck(
  { context, caller, collection }: Operation,
  via: Relation,
): ReferenceCheck | undefined {
  const filter = context.policy.permissionsFor(via.target, caller).rowsFor('read')
  if (!isRestricted(filter)) return undefined

  const message = 'refers to a row that does not exist'
  const issues = via.from.map(({ name }) => ({ field: name, message }))
  return { filter, via, refusal: fieldError('conflict', collection.name, issues) }
}
