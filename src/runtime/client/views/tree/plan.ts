/** What the client works out once about a query node, from the query alone. */
import type { Field, Relation, Row } from '../../../model/schema/catalog'
import { conjunctsOf, fieldsOf, leavesOf } from '../../../model/conditions/compose'
import {
  compileCollationCheck,
  isCollated,
  isDecidable,
  isOpaque,
} from '../../../model/conditions/decidability'
import type { ParsedCondition } from '../../../model/conditions/types'
import { type Comparator, compareBy } from '../../../model/values/ordering'
import { conditionOf, type Query } from '../../../model/queries/query'
import { sameValue } from '../../../model/values/values'

export interface Plan {
  condition: ParsedCondition | undefined
  compare: Comparator
  /** The fields that decide whether a row matches, and to which parent it belongs. */
  testedFields: Field[]
  orderFields: Field[]
  /** The fields that a cached row must have for the query node to use it. */
  neededFields: Field[]
  /** The values that the condition fixes, which pick a group in an index. */
  fixed: Map<Field, unknown>
  /** The query as it is sent. It also selects the fields that maintaining the result takes. */
  request: Query
  /** The rows' own values do not tell which rows are in the result. */
  hasUnknownRows: boolean
  /** For some values, only the database's collation tells whether a row matches. */
  dependsOnCollation: boolean
  /** The client cannot reproduce the order, as when it is by text in the database's collation. */
  hasUnknownOrder: boolean
}

/** `hasParams` says that the app's hooks or a named query may filter the rows further. */
export function planOf(query: Query, relation?: Relation, hasParams = false): Plan {
  const condition = conditionOf(query)
  const leaves = leavesOf(condition)
  const request = withNeededColumns(query, relation)
  return {
    condition,
    compare: compareBy(query.order),
    testedFields: [...fieldsOf(condition), ...(relation?.to ?? [])],
    orderFields: query.order.map(term => term.field),
    neededFields: request.columns ?? [...query.collection.fields.values()],
    fixed: fixedValuesOf(condition),
    request,
    hasUnknownRows: hasParams || hasUnknownStart(query) || !leaves.every(isDecidable),
    dependsOnCollation: leaves.some(
      leaf => leaf.operator !== 'exists' && compileCollationCheck(leaf),
    ),
    hasUnknownOrder: hasUnknownOrder(query),
  }
}

/** After an offset or an opaque cursor, only the server knows where the rows begin. */
export function hasUnknownStart({ offset, after }: Query): boolean {
  return offset > 0 || typeof after === 'string'
}

/** Whether two states of a row have the same values in these fields. */
export function agreeOn(fields: readonly Field[], a: Row, b: Row): boolean {
  return a === b || fields.every(({ name }) => sameValue(a[name], b[name]))
}

/** A row of a response without its included rows. */
export function ownFields({ includes }: Query, row: Row): Row {
  if (!includes.length) return row

  const isIncluded = (name: string): boolean =>
    includes.some(({ relation }) => relation.name === name)
  return Object.fromEntries(Object.entries(row).filter(([name]) => !isIncluded(name)))
}

function fixedValuesOf(condition: ParsedCondition | undefined): Map<Field, unknown> {
  const fixed = new Map<Field, unknown>()
  for (const part of conjunctsOf(condition)) {
    if (part.operator === 'eq' && isDecidable(part) && !compileCollationCheck(part)) {
      fixed.set(part.field, part.values[0])
    }
  }
  return fixed
}

function hasUnknownOrder({ order, askedTerms }: Query): boolean {
  return order.some(({ field }, position) => {
    if (isOpaque(field) || field.item) return true

    // The terms past those of the app are the key. On SQLite, a key is taken to sort by its bytes.
    const sortsByBytes = position >= askedTerms && field.dialect === 'sqlite'
    return isCollated(field) && !sortsByBytes
  })
}

/** Adds the fields by which the client sorts, tests and joins rows, at each depth of includes. */
function withNeededColumns(query: Query, relation?: Relation): Query {
  const { collection, columns, order, includes } = query
  const joinFields = (relation?.through?.toTarget ?? relation)?.to ?? []
  const needed =
    columns &&
    new Set([
      ...columns,
      ...order.map(term => term.field),
      ...fieldsOf(query.where),
      ...joinFields,
      ...includes.flatMap(include => include.relation.from),
    ])
  return {
    ...query,
    columns: needed && needed.size < collection.fields.size ? [...needed] : undefined,
    includes: includes.map(include => ({
      ...include,
      query: withNeededColumns(include.query, include.relation),
    })),
  }
}
