/**
 * Works out what a subscription may see, by running all that the matching read would run before
 * its SQL. The result is kept, so a change is tested against it without running the rules again.
 */
import { createHash } from 'node:crypto'
import { allOf, oneOf, widen } from '../../../model/conditions/compose'
import { encodeCondition } from '../../../model/conditions/parse'
import type { ParsedCondition } from '../../../model/conditions/types'
import type { NamedCall } from '../../../model/protocol/messages'
import { conditionOf, type Query } from '../../../model/queries/query'
import type { Collection, Field, Row } from '../../../model/schema/catalog'
import { keyOf } from '../../../model/values/keys'
import type { Caller } from '../../access/caller'
import { intersect, NO_ROWS } from '../../access/permissions'
import type { Filter } from '../../db/sql/conditions'
import type { NamedQueryContext } from '../../operations/context'
import { resolveNamed } from '../../operations/named-queries'
import { Operation } from '../../operations/operation'
import { parseReadQuery } from '../../operations/read-query'
import { relatedScopesOf } from '../../operations/related-scopes'
import { dependenciesOf, type Dependency } from './dependencies'
import type { SubscriptionRequest } from './subscription-request'
import type { Topic } from './topic-index'

/** What the rules and hooks let a caller see of one subscription. */
export interface SubscriptionScope {
  topic: Topic
  hidden: readonly Field[]
  dependencies: Dependency[]
  /** It is for a named query, whose topic has no rows, and names all that the query reads. */
  isNamed?: boolean
  /**
   * The subscription is for a list, and only its collection's rules have shaped the scope. All of a
   * socket's plain subscriptions to one collection therefore have the same filter.
   */
  isPlain?: boolean
  /** Runs the `after` hooks of the matching read on a row. Absent if there are none. */
  present?: (row: Row) => Promise<Row | undefined>
}

type ReadStep = 'item.get' | 'index.get'

export async function scopeSubscription(
  context: NamedQueryContext,
  caller: Caller,
  request: SubscriptionRequest,
): Promise<SubscriptionScope> {
  const { collection, key, where, named } = request
  if (named) return scopeNamedQuery(context, caller, named)

  const { hooks, database } = context
  const step: ReadStep = key ? 'item.get' : 'index.get'
  const options = where ? { where: encodeCondition(where) } : {}
  const operation = new Operation(context, caller, collection, options, key)
  await operation.before(step)

  // The query is parsed after the hooks, since a hook may scope a read by changing its options.
  const query = parseReadQuery(operation)
  const { scopes: relatedScopes } = await relatedScopesOf(operation, query)
  await inspectFor(context, [operation.scope, ...relatedScopes.values()])
  const filter = database.filters.simplify(collection, {
    condition: allOf(operation.scope.condition, conditionImposedByHooks(request, query)),
    where: operation.scope.where,
  })

  const filtersRead: [Collection, Filter][] = [
    [collection, filter],
    ...simplified(context, relatedScopes),
  ]
  const hasAfterHooks = hooks.has(`${step}.after`, collection.name)
  const hasHooks = hasAfterHooks || hooks.has(`${step}.before`, collection.name)
  return {
    topic: topicOf(request, filter, database.filters.idOf(filter)),
    hidden: hiddenFieldsOf(collection, operation.scope.hidden, query),
    dependencies: filtersRead.flatMap(([affects, each]) => dependenciesOf(context, affects, each)),
    isPlain: !key && !relatedScopes.size && !hasHooks,
    present: hasAfterHooks ? createPresenter(operation, step) : undefined,
  }
}

/** The collections whose changes can concern a subscription, apart from cascades. */
export function collectionsOf({ topic, dependencies }: SubscriptionScope): Collection[] {
  return [topic, ...dependencies].map(({ collection }) => collection)
}

export function hidesSameFields(a: SubscriptionScope, b: SubscriptionScope): boolean {
  return hiddenNamesOf(a).join() === hiddenNamesOf(b).join()
}

/**
 * A client that reconnects compares this to learn whether it may still see the same. The tabs of
 * earlier releases do so too, and would all refetch after a deploy if it were made otherwise.
 */
export function digestOf(scope: SubscriptionScope): string {
  const { id, filterId } = scope.topic
  return createHash('sha256')
    .update(JSON.stringify([scope.isNamed ? id : filterId, hiddenNamesOf(scope)]))
    .digest('base64url')
    .slice(0, 8)
}

/** Only the app's own SQL needs the database to have been inspected. */
async function inspectFor({ database }: NamedQueryContext, filters: Filter[]): Promise<void> {
  if (filters.some(({ where }) => where.length)) await database.inspect()
}

function simplified(
  { database: { filters } }: NamedQueryContext,
  scopes: Iterable<[Collection, Filter]>,
): [Collection, Filter][] {
  return [...scopes].map(([collection, scope]) => [collection, filters.simplify(collection, scope)])
}

export function hiddenNamesOf({ hidden }: SubscriptionScope): string[] {
  return hidden.map(field => field.name)
}

function topicOf(request: SubscriptionRequest, filter: Filter, filterId: string): Topic {
  const { collection, key, where } = request
  const keyText = key && keyOf(collection, key)
  return {
    id: JSON.stringify([collection.name, keyText, where && encodeCondition(where), filterId]),
    collection,
    requested: allOf(key && oneOf(collection.key, [key]), where),
    filter,
    filterId,
  }
}

/** What `before` hooks have added to a read by changing its `where` or its `keys`. */
function conditionImposedByHooks(
  { collection, key, where }: SubscriptionRequest,
  query: Query,
): ParsedCondition | undefined {
  const isWhereChanged = conditionText(query.where) !== conditionText(where)
  return allOf(
    isWhereChanged ? query.where : undefined,
    query.keys && !key ? oneOf(collection.key, query.keys) : undefined,
  )
}

function conditionText(condition: ParsedCondition | undefined): string | undefined {
  return condition && JSON.stringify(encodeCondition(condition))
}

/** The fields that the scope hides, and those that a hook has left out of the read's `columns`. */
function hiddenFieldsOf(
  collection: Collection,
  hiddenByScope: readonly Field[],
  { columns }: Query,
): Field[] {
  const isSelected = (field: Field): boolean =>
    !columns || columns.includes(field) || collection.key.includes(field)
  const fields = [...collection.fields.values()]
  return fields.filter(field => hiddenByScope.includes(field) || !isSelected(field))
}

/** The hooks of one operation share their payload, so they get one row at a time. */
function createPresenter(operation: Operation, step: ReadStep): SubscriptionScope['present'] {
  let previous: Promise<unknown> = Promise.resolve()
  return async row => {
    const presenting = previous.then(() => operation.present(step, [row]))
    previous = presenting.catch(() => {})
    const [presented] = (await presenting) as Row[]
    return presented
  }
}

/**
 * A named query's topic has no rows. All that the query reads is a dependency instead, so any
 * change to that has the client refetch.
 */
async function scopeNamedQuery(
  context: NamedQueryContext,
  caller: Caller,
  call: NamedCall,
): Promise<SubscriptionScope> {
  const { filters } = context.database
  const { collection, options, query } = await resolveNamed(context, caller, call)
  const operation = new Operation(context, { ...caller, isNamed: true }, collection, { ...options })
  await operation.before('index.get')
  const { scopes: relatedScopes } = await relatedScopesOf(operation, query)

  const rootFilter = intersect(operation.scope, { condition: widen(conditionOf(query)), where: [] })
  await inspectFor(context, [rootFilter, ...relatedScopes.values()])
  const filtersRead = simplified(context, [[collection, rootFilter], ...relatedScopes])

  const dependencies: Dependency[] = []
  for (const [source, filter] of filtersRead) {
    const filterId = filters.idOf(filter)
    // A change to a related row makes both its own collection and the query's out of date.
    for (const affects of new Set([source, collection])) {
      const id = JSON.stringify([affects.name, source.name, filterId])
      dependencies.push({ id, collection: source, requested: undefined, filter, filterId, affects })
    }
    dependencies.push(...dependenciesOf(context, collection, filter))
  }

  const topic: Topic = {
    id: JSON.stringify(dependencies.map(({ id }) => id)),
    collection,
    requested: undefined,
    filter: NO_ROWS,
    filterId: filters.idOf(NO_ROWS),
  }
  return { topic, hidden: [], dependencies, isNamed: true }
}
