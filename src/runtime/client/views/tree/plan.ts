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

/** What the client works out once about one level of a query. */
export interface Plan {
  condition: ParsedCondition | undefined
  compare: Comparator
  testedFields: Field[]
  orderFields: Field[]
  /** The fields that a row must have for this level to use it. */
  neededFields: Field[]
  /** The values that the condition fixes, which pick a group in an index. */
  fixed: Map<Field, unknown>
  /** The query as it is sent: it also asks for the fields that keeping it up takes. */
  request: Query
  /** The rows' own values do not tell which of them are in the result. */
  hasUnknownRows: boolean
  /** For some values they do not, since it depends on the collation. */
  hasDoubtfulRows: boolean
  /** The order is by text, and only the database knows its collation. */
  hasUnknownOrder: boolean
}

export function planOf(query: Query, relation?: Relation, hasParams = false): Plan {
  const { collection, order, askedTerms } = query
  const condition = conditionOf(query)
  const fixed = new Map<Field, unknown>()
  for (const part of conjunctsOf(condition)) {
    if (part.operator === 'eq' && isDecidable(part) && !compileCollationCheck(part)) {
      fixed.set(part.field, part.values[0])
    }
  }
  const request = withNeededColumns(query, relation)
  return {
    condition,
    compare: compareBy(order),
    testedFields: [...fieldsOf(condition), ...(relation?.to ?? [])],
    orderFields: order.map(term => term.field),
    neededFields: request.columns ?? [...collection.fields.values()],
    fixed,
    request,
    hasUnknownRows: hasParams || hasUnknownStart(query) || !leavesOf(condition).every(isDecidable),
    hasDoubtfulRows: leavesOf(condition).some(
      leaf => leaf.operator !== 'exists' && compileCollationCheck(leaf),
    ),
    // A key of text on SQLite is taken to sort by its bytes.
    hasUnknownOrder: order.some(
      ({ field }, position) =>
        isOpaque(field) ||
        !!field.item ||
        (isCollated(field) && (position < askedTerms || field.dialect !== 'sqlite')),
    ),
  }
}

/** Only the server knows where the rows begin. */
export function hasUnknownStart({ offset, after }: Query): boolean {
  return offset > 0 || typeof after === 'string'
}

function withNeededColumns(query: Query, relation?: Relation): Query {
  const { collection, columns, order, includes } = query
  const needed =
    columns &&
    new Set([
      ...columns,
      ...order.map(term => term.field),
      ...fieldsOf(query.where),
      ...(relation?.through?.toTarget.to ?? relation?.to ?? []),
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

/** A row of an answer without its included rows. */
export function ownFields({ includes }: Query, row: Row): Row {
  if (!includes.length) return row
  return Object.fromEntries(
    Object.entries(row).filter(
      ([name]) => !includes.some(({ relation }) => relation.name === name),
    ),
  )
}
