import type { Collection, Row } from '../../model/schema/catalog'
import { requestBuilder } from './request'
import { observe, type ReadDeps } from './reads'

export interface PreloadDeps extends ReadDeps {
  isServer: boolean
}

const DEFAULT_TTL = 5 * 60_000
/** A timer that is set for longer fires at once. */
const MAX_TIMEOUT = 2 ** 31 - 1

/**
 * Reads a query and keeps it live for `ttl` milliseconds. On the server it does nothing, since the
 * page that is being rendered has no use for the rows.
 */
export function preload(
  deps: PreloadDeps,
  collection: Collection,
  options: Row = {},
  { ttl = DEFAULT_TTL } = {},
): Promise<void> & { stop: () => void } {
  if (deps.isServer) return Object.assign(Promise.resolve(), { stop: () => {} })

  const observer = observe(deps, collection, true, () => {})
  const timer = ttl <= MAX_TIMEOUT ? setTimeout(() => observer.close(), ttl) : undefined
  // The timer must not keep a Node process alive.
  timer?.unref?.()
  const stop = (): void => {
    clearTimeout(timer)
    observer.close()
  }

  observer.set(requestBuilder(options))
  const loaded = observer.ready().then(() => {
    if (observer.readError) throw observer.readError
  })
  // A preload is often not awaited, and the query that follows it will report the failure.
  loaded.catch(() => {})
  return Object.assign(loaded, { stop })
}
