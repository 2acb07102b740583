/** Lets a request in: it finds out who the caller is, and which limits apply to them. */
import { type Caller, type GetHeader, identifyCaller, type Identity } from '../access/caller'
import { type Quota, type RateLimiter, UNLIMITED } from '../load/rate-limiter'
import type { WorkQueue } from '../load/work-queue'

/** What is known of a request before its path and its body are read. */
export interface Arrival {
  method: string
  header: GetHeader
  /** The IP address of the connection's other end, if the host tells it. */
  address?: string
  /** Passed on to hooks. */
  event: unknown
}

interface AdmissionContext {
  identity: Identity | undefined
  rateLimiter: RateLimiter
  authorizations: WorkQueue
}

interface Admission {
  caller: Caller
  quota: Quota
}

/** Identifies the caller of a request from outside, and counts the request. */
export async function admit(context: AdmissionContext, request: Arrival): Promise<Admission> {
  const { identity, rateLimiter, authorizations } = context
  const { method, header, event } = request
  const address = rateLimiter.addressOf(request.address, header('x-forwarded-for'))
  const identify = (): Promise<Caller> => identifyCaller(identity, event, header)

  // Identifying may cost a statement. So the address is checked first, and a read waits its turn.
  // A request without an address may be a hook's, which must not queue behind its own caller.
  if (identity) rateLimiter.quotaOf({ address }).check('requests')
  const waitsItsTurn = identity && method === 'GET' && request.address
  const caller = await (waitsItsTurn ? authorizations.run(identify) : identify())

  const quota = rateLimiter.quotaOf({ user: caller.user, address })
  quota.take('requests', 1)
  return { caller, quota }
}

/** Identifies the caller of a request that the server has made itself. */
export async function admitLocal(
  { identity }: AdmissionContext,
  request: Arrival,
): Promise<Admission> {
  const caller = await identifyCaller(identity, request.event, request.header)
  caller.isLocal = true
  return { caller, quota: UNLIMITED }
}
