/**
 * The points at which optional parts attach to a server node. The core knows only the interfaces
 * here, so an app without a feature has none of its code. The plugins in `nitro/` do the attaching.
 *
 * | Point              | Attached by                       | Used by                          |
 * | ------------------ | --------------------------------- | -------------------------------- |
 * | `addRoute`         | offline, accounts, OpenAPI,       | http/routes.ts                   |
 * |                    | devtools, CSRF tokens             |                                  |
 * | `attachLedger`     | offline                           | mutations/run-mutations.ts       |
 * | `attachChangeFeed` | the change log                    | changes/publisher.ts, realtime/, |
 * |                    |                                   | offline's pull, metrics.ts       |
 * | `attachSockets`    | realtime                          | metrics.ts                       |
 *
 * A feature that needs access rules of its own, as accounts do, calls `Policy.defineBuiltIn`.
 *
 * Invariant: each point, and each route's name, is taken at most once. Nothing is replaced.
 */
import { assert } from '../model/assert'
import type { Caller } from './access/caller'
import type { ChangeFeed } from './changes/change-feed'
import type { MutationLedger } from './mutations/queue'

export interface RouteRequest {
  caller: Caller
  /** What follows the route's name in the path. */
  rest: string
  search: string
  readBody: () => Promise<unknown>
}

/** The handlers of one route, by HTTP method. What a handler returns is sent as JSON. */
export type Route = Record<string, (request: RouteRequest) => Promise<unknown>>

/** The open sockets of a node. */
export interface SocketCounts {
  readonly socketCount: number
  readonly subscriptionCount: number
}

export class Extensions {
  readonly #routes = new Map<string, Route>()
  #ledger: MutationLedger | undefined
  #changeFeed: ChangeFeed | undefined
  #sockets: SocketCounts | undefined

  /** Serves a route under the API's path. `name` is its first segment. */
  addRoute(name: string, route: Route): void {
    assert(!this.#routes.has(name), 'Expected each route to be added once')
    this.#routes.set(name, route)
  }

  /** Lets clients send mutations in queues, where each is applied once however often it is sent. */
  attachLedger(ledger: MutationLedger): void {
    assert(!this.#ledger, 'Expected at most one ledger')
    this.#ledger = ledger
  }

  /** Makes the feed the source of changes. Call it before the hub is created, which subscribes. */
  attachChangeFeed(changeFeed: ChangeFeed): void {
    assert(!this.#changeFeed, 'Expected at most one change feed')
    assert(!this.#sockets, 'Expected the change feed to be attached before the sockets')
    this.#changeFeed = changeFeed
  }

  /** Adds the numbers of sockets and subscriptions to the node's metrics. */
  attachSockets(sockets: SocketCounts): void {
    assert(!this.#sockets, 'Expected at most one hub')
    this.#sockets = sockets
  }

  findRoute(name: string): Route | undefined {
    return this.#routes.get(name)
  }

  get ledger(): MutationLedger | undefined {
    return this.#ledger
  }

  get changeFeed(): ChangeFeed | undefined {
    return this.#changeFeed
  }

  get sockets(): SocketCounts | undefined {
    return this.#sockets
  }
}
