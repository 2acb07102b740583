import type { Field, Relation, Row } from '../../model/schema/catalog'
import { fieldError } from '../../model/errors'
import { parseQuery } from '../../model/queries/parse'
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

/** The row with this key, if it is in the operation's scope. It has its hidden fields too. */
export async function findInScope(
  { context, collection, scope }: Operation,
  key: Row,
): Promise<Row | undefined> {
  const query = parseQuery(collection, { keys: [key] }, context.limits)
  return (
    await context.database.select({
      query,
      scope: { ...scope, extras: {} },
      fields: [...collection.fields.values()],
      take: 1,
    })
  ).rows[0]
}

/**
 * Refuses what can be refused without writing, and gives the checks that the write itself has to make. `given` is the
 * client's own body: the fields that only hooks have set are the server's business.
 */
export async function authorize(
  operation: Operation,
  action: WriteAction,
  values: Row,
  given: Row,
  key?: Row,
): Promise<Authorized> {
  const { collection, permissions: permit, scope } = operation
  const allowed = permit.rowsFor(action)
  if (allowed === NO_ROWS) throw await explainRefusal(operation, action, key)

  const isSet = ({ name }: Field): boolean =>
    given[name] !== undefined && values[name] !== undefined
  const { readOnly } = permit
  const references = collection.foreignKeys
    .filter(({ from }) => from.some(isSet))
    .flatMap(via => referenceCheck(operation, via) ?? [])
  // A spread row repeats fields that its author may not change. For a hidden one, being let through would tell its value.
  const repeatable = [...readOnly, ...references.flatMap(({ via }) => via!.from)].filter(
    field => isSet(field) && !scope.hidden.includes(field),
  )
  if (repeatable.length) {
    const current = key && (await findInScope(operation, key))
    if (key && !current) throw operation.notFound()
    const repeated = repeatable.filter(field =>
      sameValue(
        values[field.name],
        current
          ? current[field.name]
          : readOnly.includes(field)
            ? constantDefault(field)
            : undefined,
      ),
    )
    values = Object.fromEntries(
      Object.entries(values).filter(([name]) => !repeated.some(field => field.name === name)),
    )
  }

  const forbidden = [...new Set([...readOnly, ...scope.hidden])].filter(isSet)
  if (forbidden.length) {
    throw fieldError(
      'access_denied',
      collection.name,
      forbidden.map(({ name }) => ({ field: name, message: 'is not yours to set' })),
    )
  }
  const own = isRestricted(allowed)
    ? [{ filter: allowed, refusal: refusalOf(action, collection) }]
    : []
  return {
    values,
    allowed,
    checks: [...own, ...references.filter(({ via }) => via!.from.some(isSet))],
  }
}

function constantDefault(field: Field): unknown {
  return field.default === undefined
    ? field.nullable && !field.hasDefault
      ? null
      : undefined
    : decodeValue(field, field.default)
}

/** Its refusal is the one for a row that does not exist, so that the two cannot be told apart. */
function referenceCheck(
  { context, caller, collection }: Operation,
  via: Relation,
): Check | undefined {
  const filter = context.policy.permissionsFor(via.target, caller).rowsFor('read')
  if (!isRestricted(filter)) return undefined
  return {
    filter,
    via,
    refusal: fieldError(
      'conflict',
      collection.name,
      via.from.map(({ name }) => ({ field: name, message: 'refers to a row that does not exist' })),
    ),
  }
}

/** A row that the caller cannot read is not found. One that they can is refused. */
export async function explainRefusal(
  operation: Operation,
  action: WriteAction,
  key: Row | undefined,
): Promise<Error> {
  return key && !(await findInScope(operation, key))
    ? operation.notFound()
    : refusalOf(action, operation.collection)
}
