import { ambiguityOf } from '../../model/values/ambiguity'
import type { Field } from '../../model/schema/catalog'
import type { RefusedOperand } from '../../model/conditions/parse'
import { invalidQuery, StoreError } from '../../model/errors'
import { parseOrder, parseQuery } from '../../model/queries/parse'
import type { Query } from '../../model/queries/query'
import type { Operation } from './operation'

/** The query of a read as its `before` hooks have left it. Its order may name their extras. */
export function parseReadQuery(operation: Operation): Query {
  try {
    return parseWithExtras(operation)
  } catch (error) {
    throw withAmbiguity(error)
  }
}

/** The first term of the order that is an extra, and not a field. */
export function extraInOrder({ collection, order }: Query): string | undefined {
  return order.find(({ field }) => !collection.fields.has(field.name))?.field.name
}

function parseWithExtras({ context, collection, payload, scope }: Operation): Query {
  const extraNames = Object.keys(scope.extras)
  if (!extraNames.length) return parseQuery(collection, payload.query, context.limits)

  const { dialect } = context.manifest
  const asField = (name: string): [string, Field] => [name, { name, type: 'custom', dialect }]
  const fields = new Map([...extraNames.map(asField), ...collection.fields])
  const asked = parseOrder({ ...collection, fields }, payload.query.orderBy)
  const extra = asked.find(({ field }) => !collection.fields.has(field.name))?.field.name
  if (extra === undefined) return parseQuery(collection, payload.query, context.limits)

  const cursor = ['after', 'before', 'startAt'].find(name => payload.query[name])
  if (cursor) {
    throw invalidQuery(
      `"${cursor}" cannot page an order by "${extra}", which a hook computes. Use "offset".`,
    )
  }
  // Hooks may be watching which parameters are read, and a copy would read them all.
  const unordered = Object.create(payload.query, { orderBy: { value: undefined } })
  const query = parseQuery(collection, unordered, context.limits)
  const tieBreakers = query.order.filter(({ field }) => !asked.some(term => term.field === field))
  return { ...query, order: [...asked, ...tieBreakers], askedTerms: asked.length }
}

/** The explanations are added here, since browsers would otherwise have to download them. */
function withAmbiguity(error: unknown): unknown {
  if (!(error instanceof StoreError)) return error
  const refused = error.cause as RefusedOperand | undefined
  const ambiguity = refused?.field && ambiguityOf(refused.field, refused.operand)
  return ambiguity ? invalidQuery(`${error.message.slice(0, -1)} (${ambiguity}).`) : error
}
