/**
 * Refuses a query that depends on a field which its caller may not read. Which rows came back, or
 * their order, would reveal the field's value.
 */
import { defined } from '../../model/assert'
import { leavesOf } from '../../model/conditions/compose'
import type { ParsedCondition } from '../../model/conditions/types'
import { invalidQuery } from '../../model/errors'
import type { Query } from '../../model/queries/query'
import type { Collection, Field, Relation } from '../../model/schema/catalog'
import type { Scope } from '../db/sql/conditions'

/** The scope of each collection that a query reaches through a relation. */
type ScopesByCollection = ReadonlyMap<Collection, Scope>

export function relatedScope(scopes: ScopesByCollection, collection: Collection): Scope {
  return defined(scopes.get(collection), 'Expected a scope for each related collection')
}

/** Throws if one of the fields is hidden. */
export function refuseHidden(
  collection: Collection,
  { hidden }: Scope,
  fields: (Field | undefined)[],
): void {
  const hiddenField = fields.find(field => field && hidden.includes(field))
  if (!hiddenField) return
  throw invalidQuery(
    `Field "${hiddenField.name}" of "${collection.name}" is hidden, ` +
      'so a query cannot filter, sort, join or aggregate by it.',
  )
}

/**
 * Checks a query's order, condition and includes, at every depth. It also changes the query: hidden
 * fields are removed from the tie-breakers at the end of its order.
 */
export function refuseHiddenInQuery(query: Query, scope: Scope, related: ScopesByCollection): void {
  const { collection, where, order, askedTerms, includes } = query

  // A collection without a key breaks ties by all of its fields, which the caller did not ask for.
  query.order = order.filter(
    ({ field }, position) => position < askedTerms || !scope.hidden.includes(field),
  )
  const sortedBy = query.order.map(term => term.field)
  refuseHidden(collection, scope, sortedBy)
  refuseHiddenInCondition(collection, scope, where, related)

  for (const { relation, query: included } of includes) {
    refuseHiddenInCondition(collection, scope, joinOf(relation), related)
    refuseHiddenInQuery(included, relatedScope(related, relation.target), related)
  }
}

function refuseHiddenInCondition(
  collection: Collection,
  scope: Scope,
  condition: ParsedCondition | undefined,
  related: ScopesByCollection,
): void {
  for (const leaf of leavesOf(condition)) {
    if (leaf.operator !== 'exists') {
      refuseHidden(collection, scope, [leaf.field])
      continue
    }
    const { from, target, to } = leaf.relation
    const targetScope = relatedScope(related, target)
    refuseHidden(collection, scope, from)
    refuseHidden(target, targetScope, to)
    refuseHiddenInCondition(target, targetScope, leaf.condition, related)
  }
}

/** A condition that uses the same fields as an include of the relation. */
function joinOf(relation: Relation): ParsedCondition {
  const { through } = relation
  if (!through) return { operator: 'exists', relation }
  return {
    operator: 'exists',
    relation: through.toJunction,
    condition: { operator: 'exists', relation: through.toTarget },
  }
}
