/**
 * The keys by which equal reads are recognised. Keys that differ for equal reads cost a statement.
 * Keys that are equal for different reads would give one user's rows to another.
 */
import { is, SQL } from 'drizzle-orm'
import type { Limits } from '../../model/limits'
import { encodeQuery, type Query } from '../../model/queries/query'
import type { Collection } from '../../model/schema/catalog'
import type { Database } from '../db/database'
import type { Scope } from '../db/sql/conditions'
import { idOf } from '../db/sql/statement-shape'

/** All on which the result of a read's statements depends. */
export interface ReadIdentity {
  database: Database
  limits: Limits
  query: Query
  /** What an aggregate computes, as text. */
  aggregate?: string
  scope: Scope
  relatedScopes: Map<Collection, Scope>
}

/** Equal for reads that ask for the same, whoever may see what of it. */
export function queryKeyOf({ query, aggregate, limits }: ReadIdentity): string {
  const { maxLimit, maxRows } = limits
  return JSON.stringify([query.collection.name, describeQuery(query), aggregate, maxLimit, maxRows])
}

function describeQuery(query: Query): unknown {
  const includes = query.includes.map(each => [each.relation.name, describeQuery(each.query)])
  return [encodeQuery({ ...query, includes: [] }), query.backward, includes]
}

/** Among reads with the same query key, this is equal for those that may see the same. */
export function scopesKeyOf({ database, scope, relatedScopes }: ReadIdentity): string {
  // Equal queries reach the same collections, in the same order.
  const scopes = [scope, ...relatedScopes.values()]
  return JSON.stringify(scopes.map(each => describeScope(database, each)))
}

function describeScope({ filters }: Database, scope: Scope): unknown {
  const hidden = scope.hidden.map(field => field.name)
  const extras = Object.entries(scope.extras).map(([name, extra]) => {
    const expression = is(extra, SQL.Aliased) ? extra.sql : extra
    const text = filters.idOf({ condition: undefined, where: [expression] })
    return [name, text, decoderIdOf(expression)]
  })
  return [filters.idOf(scope), hidden, extras]
}

/**
 * The function that a hook gives to `mapWith` may depend on the caller. Drizzle wraps it in a new
 * object each time, and keeps a column or any other decoder as it is.
 */
function decoderIdOf(expression: SQL): number | undefined {
  const { decoder } = expression as { decoder?: { mapFromDriverValue: object } }
  if (!decoder) return undefined

  const isWrapper = Object.keys(decoder).join() === 'mapFromDriverValue'
  return idOf(isWrapper ? decoder.mapFromDriverValue : decoder)
}
