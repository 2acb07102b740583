import { createHash } from 'node:crypto'
import { type Collection, collectionOf, type Field, type Row } from '../../model/schema/catalog'
import { allOf, existsPathsOf, fieldsOf, oneOf, widen } from '../../model/conditions/compose'
import { encodeCondition, parseCondition } from '../../model/conditions/parse'
import type { ParsedCondition } from '../../model/conditions/types'
import { keyOf, keyToPath, parseKey } from '../../model/values/keys'
import {
  type NamedCall,
  QUERIES_PATH,
  type SubscriptionTarget,
} from '../../model/protocol/messages'
import { conditionOf, encodeSearch } from '../../model/queries/query'
import type { Caller } from '../access/caller'
import { intersect, NO_ROWS } from '../access/permissions'
import type { NamedQueryContext } from '../operations/context'
import type { Filter } from '../db/sql/conditions'
import { resolveNamed, unknownQuery } from '../operations/named-queries'
import { Operation } from '../operations/operation'
import { relatedScopesOf } from '../operations/related-scopes'
import { parseReadQuery } from '../operations/read-query'
import type { Topic } from './topic-index'

/** Rows whose changes can change who may read the rows of another collection, or of their own. */
export interface Dependency extends Topic {
  affects: Collection
  /** An update matters only if it changes one of these. */
  fields?: Field[]
  /** A foreign key keeps anything from pointing at one of these rows before it exists. */
  ignoresCreates?: boolean
}

/** A subscription, with what the rules and hooks let its caller see of it. */
export interface SubscriptionScope {
  topic: Topic
  hidden: readonly Field[]
  dependencies: Dependency[]
  /** It is for a list, and nothing but the rules has had a say, so any other such grant of the collection has the same scope. */
  isPlain?: boolean
  /** Runs the `after` hooks of the matching read on a row. Absent if there are none. */
  present?: (row: Row) => Promise<Row | undefined>
}

/** A subscription that has been checked against the schema. */
export interface SubscriptionRequest {
  collection: Collection
  key: Row | undefined
  where: ParsedCondition | undefined
  named?: NamedCall
}

export function parseTarget(
  { catalog, policy, limits, queries }: NamedQueryContext,
  target: SubscriptionTarget,
): SubscriptionRequest {
  const collection = collectionOf(catalog, target.collection)
  policy.check(collection, !!target.named)
  if (target.named && !queries.has(target.named.name)) throw unknownQuery(target.named)
  if (target.named) return { collection, key: undefined, where: undefined, named: target.named }
  return {
    collection,
    where: parseCondition(collection, target.where, limits),
    key:
      target.key === undefined || target.key === null
        ? undefined
        : parseKey(collection, target.key),
  }
}

/** The path of the HTTP read that asks for the same. */
export function pathOf({ collection, key, where, named }: SubscriptionRequest): string {
  if (named) {
    return `${QUERIES_PATH}/${encodeURIComponent(named.name)}${encodeSearch({ args: JSON.stringify(named.args) })}`
  }
  const keyPath = key && keyToPath(collection, key)
  return (
    encodeURIComponent(collection.name) +
    (keyPath ? `/${keyPath}` : '') +
    encodeSearch({ where: where && encodeCondition(where) })
  )
}

/** Runs all that the matching read would run before its SQL. */
export async function scopeSubscription(
  context: NamedQueryContext,
  caller: Caller,
  { collection, key, where, named }: SubscriptionRequest,
): Promise<SubscriptionScope> {
  if (named) return grantNamed(context, caller, named)
  const { filters } = context.database
  const step = key ? 'item.get' : 'index.get'
  const operation = new Operation(
    context,
    caller,
    collection,
    where ? { where: encodeCondition(where) } : {},
    key,
  )
  await operation.before(step)
  // A hook may scope a read by changing its options.
  const query = parseReadQuery(operation)
  const { scopes } = await relatedScopesOf(operation, query)
  const isChanged =
    JSON.stringify(query.where && encodeCondition(query.where)) !==
    JSON.stringify(where && encodeCondition(where))
  const imposed = allOf(
    isChanged ? query.where : undefined,
    query.keys && !key ? oneOf(collection.key, query.keys) : undefined,
  )

  const filter = filters.simplify(collection, {
    condition: allOf(operation.scope.condition, imposed),
    where: operation.scope.where,
  })
  const filterId = filters.idOf(filter)
  const asked = allOf(key && oneOf(collection.key, [key]), where)
  const hidden = [...collection.fields.values()].filter(
    field =>
      operation.scope.hidden.includes(field) ||
      (query.columns && !query.columns.includes(field) && !collection.key.includes(field)),
  )
  let presenting: Promise<unknown> = Promise.resolve()
  return {
    topic: {
      id: JSON.stringify([
        collection.name,
        key && keyOf(collection, key),
        where && encodeCondition(where),
        filterId,
      ]),
      collection,
      asked,
      filter,
      filterId,
    },
    hidden,
    isPlain:
      !key &&
      !scopes.size &&
      !context.hooks.has('index.get.before', collection.name) &&
      !context.hooks.has('index.get.after', collection.name),
    dependencies: [[collection, filter] as const, ...scopes].flatMap(([affects, scope]) =>
      dependenciesOf(context, affects, scope),
    ),
    // The hooks of one operation share their payload, so they take turns.
    present: context.hooks.has(`${step}.after`, collection.name)
      ? row =>
          (presenting = presenting.catch(() => {}).then(() => operation.present(step, [row]))).then(
            rows => (rows as Row[])[0],
          )
      : undefined,
  }
}

/** A named query's subscription is for no row. It depends on all that the query reads, so a change to that has the client read again. */
async function grantNamed(
  context: NamedQueryContext,
  caller: Caller,
  call: NamedCall,
): Promise<SubscriptionScope> {
  const { filters } = context.database
  const { collection, options, query } = await resolveNamed(context, caller, call)
  const operation = new Operation(context, { ...caller, isNamed: true }, collection, { ...options })
  await operation.before('index.get')
  const { scopes } = await relatedScopesOf(operation, query)
  const read = [
    [
      collection,
      intersect(operation.scope, { condition: widen(conditionOf(query)), where: [] }),
    ] as const,
    ...scopes,
  ]
  const dependencies = read.flatMap(([source, filter]): Dependency[] => {
    const filterId = filters.idOf(filter)
    const own = [...new Set([source, collection])].map(affects => ({
      id: JSON.stringify([affects.name, source.name, filterId]),
      collection: source,
      asked: undefined,
      filter,
      filterId,
      affects,
    }))
    return [...own, ...dependenciesOf(context, collection, filter)]
  })
  return {
    topic: {
      id: JSON.stringify(dependencies.map(({ id }) => id)),
      collection,
      asked: undefined,
      filter: NO_ROWS,
      filterId: filters.idOf(NO_ROWS),
    },
    hidden: [],
    dependencies,
  }
}

/** Tells a client that comes back whether its subscription still covers the same. */
export function digestOf({ topic, hidden }: SubscriptionScope): string {
  return createHash('sha256')
    .update(JSON.stringify([topic.filterId, hidden.map(field => field.name)]))
    .digest('base64url')
    .slice(0, 8)
}

function dependenciesOf(
  { catalog, database: { filters } }: NamedQueryContext,
  affects: Collection,
  filter: Filter,
): Dependency[] {
  const on = (
    collection: Collection,
    condition: ParsedCondition | undefined,
    details: Partial<Dependency> = {},
  ): Dependency => {
    const filter = { condition, where: [] }
    const filterId = filters.idOf(filter)
    return {
      id: JSON.stringify([
        affects.name,
        collection.name,
        filterId,
        details.fields?.map(field => field.name),
        details.ignoresCreates,
      ]),
      collection,
      asked: undefined,
      filter,
      filterId,
      affects,
      ...details,
    }
  }
  return [
    ...existsPathsOf(filter.condition)
      .map(path => path.at(-1)!)
      .map(({ relation: { source, target, from, to }, condition }) =>
        on(target, condition, {
          fields: [...to, ...fieldsOf(condition)],
          ignoresCreates: source.foreignKeys.some(
            key =>
              key.target === target &&
              key.from.length === from.length &&
              key.from.every(field => from.includes(field)),
          ),
        }),
      ),
    ...filters.sourcesOf(filter, catalog.values()).map(source => on(source, undefined)),
  ]
}
