import type { Collection, Field } from '../../model/schema/catalog'
import { leavesOf } from '../../model/conditions/compose'
import type { ParsedCondition } from '../../model/conditions/types'
import { invalidQuery } from '../../model/errors'
import type { Query } from '../../model/queries/query'
import type { Scope } from '../db/sql/conditions'

/** A query must not depend on a field that its caller may not read, since the answer would tell the field's value. */
export function refuseHidden(
  collection: Collection,
  { hidden }: Scope,
  fields: (Field | undefined)[],
): void {
  const field = fields.find(field => field && hidden.includes(field))
  if (field) {
    throw invalidQuery(
      `Field "${field.name}" of "${collection.name}" is hidden, so a query cannot filter, sort, join or aggregate by it.`,
    )
  }
}

function refuseInCondition(
  collection: Collection,
  scope: Scope,
  condition: ParsedCondition | undefined,
  related: Map<Collection, Scope>,
): void {
  for (const leaf of leavesOf(condition)) {
    refuseHidden(collection, scope, leaf.operator === 'exists' ? leaf.relation.from : [leaf.field])
    if (leaf.operator !== 'exists') continue
    const { target, to } = leaf.relation
    refuseHidden(target, related.get(target)!, to)
    refuseInCondition(target, related.get(target)!, leaf.condition, related)
  }
}

/** The same for a whole query. `related` has the scope of each collection that it reaches through a relation. */
export function refuseHiddenInQuery(
  query: Query,
  scope: Scope,
  related: Map<Collection, Scope>,
): void {
  const { collection, where, order, askedTerms, includes } = query
  // Without a key, every field breaks ties.
  query.order = order.filter(
    ({ field }, position) => position < askedTerms || !scope.hidden.includes(field),
  )
  refuseHidden(
    collection,
    scope,
    query.order.map(term => term.field),
  )
  refuseInCondition(collection, scope, where, related)
  for (const { relation, query: included } of includes) {
    const { through } = relation
    const join: ParsedCondition = through
      ? {
          operator: 'exists',
          relation: through.toJunction,
          condition: { operator: 'exists', relation: through.toTarget },
        }
      : { operator: 'exists', relation }
    refuseInCondition(collection, scope, join, related)
    refuseHiddenInQuery(included, related.get(relation.target)!, related)
  }
}
