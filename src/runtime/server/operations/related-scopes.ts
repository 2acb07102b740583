/**
 * A query reaches other collections through its includes and its `exists` conditions. Each of them
 * is refused or scoped as a list of it would be, so a relation is no way around rules and hooks.
 */
import { defined } from '../../model/assert'
import type { Collection } from '../../model/schema/catalog'
import { existsPathsOf } from '../../model/conditions/compose'
import type { Query } from '../../model/queries/query'
import { refuseHiddenInQuery } from '../access/hidden-fields'
import type { Scope } from '../db/sql/conditions'
import { Operation } from './operation'

export interface RelatedScopes {
  /** For each related collection, a list operation whose `before` hooks have run. */
  lists: Map<Collection, Operation>
  /** The scope of each of those operations. */
  scopes: Map<Collection, Scope>
}

/** Scopes the related collections. It also refuses a query that depends on a hidden field. */
export async function relatedScopesOf(operation: Operation, query: Query): Promise<RelatedScopes> {
  const related: RelatedScopes = { lists: new Map(), scopes: new Map() }
  for (const target of targetsOf(query)) {
    if (related.lists.has(target)) continue
    const list = new Operation(operation.context, operation.caller, target, {})
    await list.before('index.get')
    related.lists.set(target, list)
    related.scopes.set(target, list.scope)
  }

  refuseHiddenInQuery(query, operation.scope, related.scopes)
  return related
}

/** The collections that a query reaches at any depth, junctions included. Some may repeat. */
export function targetsOf({ where, includes }: Query): Collection[] {
  const existsConditions = existsPathsOf(where).map(path =>
    defined(path.at(-1), 'Expected a path to end in an exists condition'),
  )
  const direct = [...existsConditions, ...includes].flatMap(({ relation }) => {
    const { through, target } = relation
    return through ? [through.toJunction.target, target] : [target]
  })
  const nested = includes.flatMap(({ query }) => targetsOf(query))
  return [...direct, ...nested]
}
