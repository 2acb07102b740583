/**
 * The points at which optional parts attach to a server node. The core knows only the interfaces
 * here, so an app without a feature has none of its code. The plugins in `nitro/` do the attaching.
 *
 * | Point              | Attached by                       | Used by                          |
 * | ------------------ | --------------------------------- | -------------------------------- |
 * | `addRoute`         | offline, accounts, OpenAPI,       | http/routes.ts                   |
 * |                    | devtools, CSRF tokens, polls      |                                  |
 * | `attachLedger`     | offline                           | mutations/run-mutations.ts       |
 * | `attachChangeFeed` | the change log                    | changes/publisher.ts, realtime/, |
 * |                    |                                   | offline's pull, metrics.ts       |
 * | `attachOnDemand`   | the change log, where no process  | http/routes.ts, realtime/polls/, |
 * |                    | stays                             | offline's pull                   |
 * | `attachSockets`    | realtime                          | metrics.ts                       |
 *
 * A feature that needs access rules of its own, as accounts do, calls `Policy.defineBuiltIn`.
 *
 * Invariant: each point, and each route's name, is taken at most once. Nothing is replaced.
 */
import { assert } from '../model/assert'
import type { Caller } from './access/caller'
import type { ChangeFeed, ChangeHistory, OnDemandHistory } from './changes/change-feed'
import type { LocalFetch } from './http/middleware-runner'
import type { MutationLedger } from './mutations/queue'

/** What the host tells of a request, for a route that holds it open. */
export interface RequestSource {
  /** The IP address of the connection's other end. */
  address?: string
  /** All the headers, with names in lower case. */
  headers?: () => Record<string, string>
  /** Makes a signal that aborts if the client leaves before the response. Not every host tells. */
  signal?: () => AbortSignal
  /** Requests made with this have the host's context of this one, such as Cloudflare's bindings. */
  fetch?: LocalFetch
}

export interface RouteRequest {
  caller: Caller
  source: RequestSource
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
  #onDemandHistory: OnDemandHistory | undefined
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
    assert(!this.changeHistory, 'Expected at most one change log')
    assert(!this.#sockets, 'Expected the change feed to be attached before the sockets')
    this.#changeFeed = changeFeed
  }

  /** Takes the place of a change feed on a host that runs code only during requests. */
  attachOnDemand(history: OnDemandHistory): void {
    assert(!this.changeHistory, 'Expected at most one change log')
    this.#onDemandHistory = history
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

  get onDemandHistory(): OnDemandHistory | undefined {
    return this.#onDemandHistory
  }

  /** Whichever of the two is attached. */
  get changeHistory(): ChangeHistory | undefined {
    return this.#changeFeed ?? this.#onDemandHistory
  }

  get sockets(): SocketCounts | undefined {
    return this.#sockets
  }
}
