import { parseArguments } from '../../model/mutators/arguments'
import { optionsOfFirst } from '../../model/call-options'
import { type Collection, collectionOf, type Row } from '../../model/schema/catalog'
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

interface Choice {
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

/** Has the app's code decide what a named query reads. */
export async function resolveNamed(
  context: NamedQueryContext,
  caller: Caller,
  call: NamedCall,
): Promise<Choice & { query: Query }> {
  const named = context.queries.get(call?.name)
  if (!named) throw unknownQuery(call)
  const args = await parseArguments(call.name, named.args, untag(call.args))
  const choices = new Set<unknown>()
  const builder =
    (name: string, kind: NamedQueryShape['kind']) =>
    (...args: [unknown?]): Choice => {
      const given = kind === 'first' ? optionsOfFirst(args) : ((args[0] ?? {}) as Row)
      const options = toQueryOptions(kind, given)
      const choice = { collection: collectionOf(context.catalog, name), kind, options }
      choices.add(choice)
      return choice
    }
  const q = new Proxy(
    {},
    { get: (_, name: string) => ({ many: builder(name, 'many'), first: builder(name, 'first') }) },
  )
  const choice = (await (async () =>
    named.query({ q, args, user: caller.user, event: caller.event } as never))().catch(error =>
    Promise.reject(hookError(error)),
  )) as Choice
  if (!choices.has(choice)) {
    throw new TypeError(
      `The named query "${call.name}" must return q.<collection>.many(...) or q.<collection>.first(...).`,
    )
  }
  return { ...choice, query: parseQuery(choice.collection, choice.options, context.limits) }
}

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

/** All the rows of a named query, in one answer. The caller has no say in which, so it cannot page. */
export async function readNamed(
  context: NamedQueryContext,
  caller: Caller,
  call: NamedCall,
): Promise<[Collection, OperationResult]> {
  const { collection, options } = await resolveNamed(context, caller, call)
  const outcome = await listRows(
    { ...context, limits: { ...context.limits, maxLimit: context.limits.maxRows } },
    { ...caller, isNamed: true },
    collection,
    options,
  )
  if (outcome.next) checkLimit(context.limits, 'maxRows', Infinity)
  return [collection, outcome]
}
