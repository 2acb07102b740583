import { ambiguityOf } from '../../model/values/ambiguity'
import type { Field } from '../../model/schema/catalog'
import type { RefusedOperand } from '../../model/conditions/parse'
import { invalidQuery, StoreError } from '../../model/errors'
import { parseOrder, parseQuery } from '../../model/queries/parse'
import type { Query } from '../../model/queries/query'
import type { Operation } from './operation'

/** Parses a read's query as its `before` hooks have left it. Its order may name their extras. */
export function parseReadQuery(operation: Operation): Query {
  try {
    return parseWithExtras(operation)
  } catch (error) {
    throw withAmbiguity(error)
  }
}

/** The name of the first term of the order that is a hook's extra, and not a field. */
export function extraInOrder({
  collection,
  order,
}: Pick<Query, 'collection' | 'order'>): string | undefined {
  return order.find(({ field }) => !collection.fields.has(field.name))?.field.name
}

function parseWithExtras({ context, collection, payload, scope }: Operation): Query {
  const extraNames = Object.keys(scope.extras)
  if (!extraNames.length) return parseQuery(collection, payload.query, context.limits)

  // The order is parsed as if each extra were a field of the collection.
  const { dialect } = context.manifest
  const asField = (name: string): [string, Field] => [name, { name, type: 'custom', dialect }]
  const fields = new Map([...extraNames.map(asField), ...collection.fields])
  const order = parseOrder({ ...collection, fields }, payload.query.orderBy)
  const extra = extraInOrder({ collection, order })
  if (extra === undefined) return parseQuery(collection, payload.query, context.limits)

  const cursorOption = ['after', 'before', 'startAt'].find(name => payload.query[name])
  if (cursorOption) {
    throw invalidQuery(
      `"${cursorOption}" cannot page an order by "${extra}", which a hook computes. Use "offset".`,
    )
  }

  // `payload.query` may record which parameters are read, and a spread would read them all.
  const unordered = Object.create(payload.query, { orderBy: { value: undefined } })
  const query = parseQuery(collection, unordered, context.limits)
  const tieBreakers = query.order.filter(({ field }) => !order.some(term => term.field === field))
  return { ...query, order: [...order, ...tieBreakers], askedTerms: order.length }
}

/**
 * Adds the reason to an error about an ambiguous value in a condition. The parser does not do so
 * itself, since it also runs in browsers, which would have to download the texts.
 */
function withAmbiguity(error: unknown): unknown {
  if (!(error instanceof StoreError)) return error
  const refused = error.cause as RefusedOperand | undefined
  const ambiguity = refused?.field && ambiguityOf(refused.field, refused.operand)
  if (!ambiguity) return error

  const withoutFullStop = error.message.slice(0, -1)
  return invalidQuery(`${withoutFullStop} (${ambiguity}).`)
}
