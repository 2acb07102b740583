import type { Identity } from '../access/caller'
import type { Extensions } from '../extensions'
import type { MiddlewareRunner } from '../http/middleware-runner'
import type { GateContext } from '../load/subscription-gate'
import type { NamedQueryContext } from '../operations/context'

/** What sockets need. A subscription is authorized like the matching read, and never writes. */
export interface RealtimeContext extends NamedQueryContext, GateContext {
  identity: Identity | undefined
  middleware: MiddlewareRunner
  extensions: Pick<Extensions, 'changeFeed'>
}
