import type { Collection } from '../../model/schema/catalog'
import { existsPathsOf } from '../../model/conditions/compose'
import type { Query } from '../../model/queries/query'
import { refuseHiddenInQuery } from '../access/hidden-fields'
import type { Scope } from '../db/sql/conditions'
import { Operation } from './operation'

/** The collections that a query reaches through relations. */
export interface RelatedScopes {
  lists: Map<Collection, Operation>
  scopes: Map<Collection, Scope>
}

/** Refuses and scopes each such collection as a list of it would be, and refuses a query that depends on a hidden field. */
export async function relatedScopesOf(operation: Operation, query: Query): Promise<RelatedScopes> {
  const reach: RelatedScopes = { lists: new Map(), scopes: new Map() }
  for (const target of targetsOf(query)) {
    if (reach.lists.has(target)) continue
    const list = new Operation(operation.context, operation.caller, target, {})
    await list.before('index.get')
    reach.lists.set(target, list)
    reach.scopes.set(target, list.scope)
  }
  refuseHiddenInQuery(query, operation.scope, reach.scopes)
  return reach
}

export function targetsOf({ where, includes }: Query): Collection[] {
  const relations = [...existsPathsOf(where).map(path => path.at(-1)!), ...includes].map(
    ({ relation }) => relation,
  )
  return [
    ...relations.flatMap(({ through, target }) =>
      through ? [through.toJunction.target, target] : target,
    ),
    ...includes.flatMap(({ query }) => targetsOf(query)),
  ]
}
