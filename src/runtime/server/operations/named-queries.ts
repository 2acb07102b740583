/**
 * A named query is a function of the app that turns arguments into a query. The client sends only
 * the name and the arguments, so a named query may read sealed collections.
 */
import { parseArguments } from '../../model/mutators/arguments'
import { optionsOfFirst } from '../../model/call-options'
import { type Catalog, type Collection, collectionOf, type Row } from '../../model/schema/catalog'
import { StoreError } from '../../model/errors'
import { checkLimit } from '../../model/limits'
import type { NamedCall, NamedQueryShape } from '../../model/protocol/messages'
import { toQueryOptions } from '../../model/queries/key-option'
import { parseQuery } from '../../model/queries/parse'
import { encodeQuery, type Query } from '../../model/queries/query'
import { untag } from '../../model/values/values'
import type { Caller } from '../access/caller'
import type { NamedQueryContext } from './context'
import { hookError } from '../errors/public-error'
import type { OperationResult } from './operation'
import { targetsOf } from './related-scopes'
import { listRows } from './read'

/** What the app's function returns: a call of `q.<collection>.many` or `.first`. */
interface ChosenQuery {
  collection: Collection
  kind: NamedQueryShape['kind']
  options: Row
}

export function unknownQuery(call: NamedCall): StoreError {
  return new StoreError(
    'unknown_route',
    `There is no named query ${JSON.stringify(call?.name)?.slice(0, 100)}.`,
  )
}

/** Checks the arguments, and runs the app's function to find out what the named query reads. */
export async function resolveNamed(
  context: NamedQueryContext,
  caller: Caller,
  call: NamedCall,
): Promise<ChosenQuery & { query: Query }> {
  const named = context.queries.get(call?.name)
  if (!named) throw unknownQuery(call)
  const args = await parseArguments(call.name, named.args, untag(call.args))

  const { q, isBuilt } = createQueryBuilder(context.catalog)
  let chosen: unknown
  try {
    chosen = await named.query({ q, args, user: caller.user, event: caller.event } as never)
  } catch (error) {
    throw hookError(error)
  }
  if (!isBuilt(chosen)) {
    throw new TypeError(
      `The named query "${call.name}" must return ` +
        'q.<collection>.many(...) or q.<collection>.first(...).',
    )
  }
  return { ...chosen, query: parseQuery(chosen.collection, chosen.options, context.limits) }
}

interface QueryBuilder {
  /** What the app's function gets as `q`. */
  q: object
  /** Whether a value was returned by a method of `q`. */
  isBuilt: (value: unknown) => value is ChosenQuery
}

function createQueryBuilder(catalog: Catalog): QueryBuilder {
  const built = new Set<unknown>()

  function build(name: string, kind: ChosenQuery['kind'], given: Row): ChosenQuery {
    const options = toQueryOptions(kind, given)
    const chosen = { collection: collectionOf(catalog, name), kind, options }
    built.add(chosen)
    return chosen
  }

  const methodsOf = (name: string): object => ({
    many: (options?: Row) => build(name, 'many', options ?? {}),
    first: (...args: [unknown?]) => build(name, 'first', optionsOfFirst(args)),
  })
  return {
    q: new Proxy({}, { get: (_, name: string) => methodsOf(name) }),
    isBuilt: (value): value is ChosenQuery => built.has(value),
  }
}

/** Describes what a named query reads, so that the client can maintain its result. */
export async function shapeOf(
  context: NamedQueryContext,
  caller: Caller,
  call: NamedCall,
): Promise<NamedQueryShape> {
  const { collection, kind, query } = await resolveNamed(context, caller, call)
  const reached = [collection, ...targetsOf(query)]
  for (const each of reached) context.policy.check(each, true)

  return {
    collection: collection.name,
    kind,
    options: encodeQuery(query),
    isSealed: reached.some(({ name }) => context.policy.isSealed(name)) || undefined,
  }
}

/** Reads all the rows of a named query at once. The client sets no options, so it cannot page. */
export async function readNamed(
  context: NamedQueryContext,
  caller: Caller,
  call: NamedCall,
): Promise<{ collection: Collection; page: OperationResult }> {
  const { collection, options } = await resolveNamed(context, caller, call)
  const limits = { ...context.limits, maxLimit: context.limits.maxRows }
  const namedCaller = { ...caller, isNamed: true }
  const page = await listRows({ ...context, limits }, namedCaller, collection, options)

  // A next page means that there are more than `maxRows` rows, so this throws.
  if (page.next) checkLimit(context.limits, 'maxRows', Infinity)
  return { collection, page }
}
