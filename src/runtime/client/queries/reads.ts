/** The ways in which the app reads: it observes a query, awaits it once, or peeks. */
import type { Limits } from '../../model/limits'
import type { Collection, Row } from '../../model/schema/catalog'
import type { Notifier } from '../notifier'
import { allTopicsOf } from '../views/topics'
import type { Views } from '../views/views'
import { QueryObserver } from './observer'
import { arrange, parseRequest, type ReadRequest } from './request'

export interface ReadDeps {
  views: Views
  queryLimits: Limits
}

export interface PeekDeps extends ReadDeps {
  notifier: Notifier
  scheduleSweep: () => void
}

/** The caller must `set` the observer's request, and `close` it in the end. */
export function observe(
  { views, queryLimits }: ReadDeps,
  collection: Collection,
  isLive: boolean,
  onChange: () => void,
): QueryObserver {
  return new QueryObserver(views, collection, queryLimits, isLive, onChange)
}

/** Resolves with the result of a query, and does not follow it afterwards. */
export async function find(
  deps: ReadDeps,
  collection: Collection,
  request: ReadRequest,
): Promise<unknown> {
  const observer = observe(deps, collection, false, () => {})
  try {
    observer.set(request)
    await observer.ready(true)
    if (observer.readError) throw observer.readError
    return observer.data
  } finally {
    observer.close()
  }
}

/** Gives the rows that the cache has for a query, without asking the server. */
export function peek(deps: PeekDeps, collection: Collection, request: ReadRequest): Row[] {
  const { views, queryLimits, notifier } = deps
  const { placeholders } = views.context.mutations
  const parsed = parseRequest(collection, { ...request, isPeek: true }, queryLimits, placeholders)
  if (!parsed) return []

  for (const topic of allTopicsOf(parsed.source)) notifier.track(topic.collection)
  deps.scheduleSweep()
  return arrange(parsed, views.peek(parsed.source))
}
