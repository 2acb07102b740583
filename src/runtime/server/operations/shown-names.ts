/**
 * A relation that has the name of a field, or a `where` of its own, is loaded under its name with
 * a `$` in front. The store's client requests it by that name, since its cache needs the field as
 * well. A request by the plain name gets Drizzle's shape: the related rows under the plain name.
 */
import { isRecord } from '../../model/schema/catalog'
import type { Include } from '../../model/queries/query'

/**
 * Moves each include to the name by which it was requested, in a row or a list of rows. Any other
 * result that a hook has left is returned as it is.
 */
export function withShownNames(result: unknown, includes: Include[] = []): unknown {
  if (!includes.some(isRenamed)) return result
  if (Array.isArray(result)) return result.map(row => withShownNames(row, includes))
  if (!isRecord(result)) return result

  const row = { ...result }
  for (const { relation, query, askedAs } of includes) {
    if (!(relation.name in result)) continue
    Reflect.deleteProperty(row, relation.name)
    row[askedAs] = withShownNames(result[relation.name], query.includes)
  }
  return row
}

function isRenamed({ relation, query, askedAs }: Include): boolean {
  return askedAs !== relation.name || query.includes.some(isRenamed)
}
