/**
 * The mutations route. It runs a request's mutations in order, each in a transaction of its own.
 *
 * Invariants:
 * - The response has outcomes for the first mutations, without a gap. The client resends the rest.
 * - An outcome is final. So in a queue, an error that may pass on a retry ends the request, and
 *   does not become an outcome. A rate limit does so with or without a queue.
 */
import { defined } from '../../model/assert'
import { StoreError } from '../../model/errors'
import {
  assignKeys,
  contentOf,
  dependencyError,
  isTransient,
  type MutationMessage,
  type MutationOutcome,
  type MutationsResponse,
  substitute,
} from '../../model/protocol/mutations'
import type { Caller } from '../access/caller'
import type { Quota } from '../load/rate-limiter'
import type { MutationContext } from './context'
import { publicError } from '../errors/public-error'
import { applyMutation } from './apply-mutation'
import { AlreadyAppliedError, type MutationLedger, type MutationQueue } from './queue'
import { checkMutation, parseRequest } from './parse'

/** After this long, a queue's request responds with the outcomes so far, or a proxy may give up. */
const TIME_BUDGET_MS = 5000

/** The real key for each placeholder. `null` if the row's create was refused. */
type KeysByPlaceholder = Map<string, unknown>

/** What the mutations of one request share. */
interface Run {
  context: MutationContext
  caller: Caller
  queue: MutationQueue | undefined
  keys: KeysByPlaceholder
}

export async function runMutations(
  context: MutationContext,
  caller: Caller,
  quota: Quota,
  body: unknown,
): Promise<MutationsResponse> {
  const request = parseRequest(body, context.limits)
  if (request.queue === true) return { queue: await ledgerOf(context).open(caller), outcomes: [] }

  const queue = request.queue
    ? await ledgerOf(context).find(caller, request.queue, request.ack)
    : undefined
  const run: Run = { context, caller, queue, keys: new Map(Object.entries(request.known)) }
  const outcomes: MutationOutcome[] = []
  const deadline = Date.now() + TIME_BUDGET_MS

  for (const message of request.mutations) {
    let outcome: MutationOutcome
    try {
      countMutation(quota, message)
      outcome = await outcomeOf(run, message)
    } catch (error) {
      // The outcomes so far must reach the client, which will then resend this mutation.
      if (outcomes.length) break
      throw error
    }

    outcomes.push(outcome)
    for (const [placeholder, key] of Object.entries(outcome.assigned ?? {})) {
      run.keys.set(placeholder, key)
    }
    if (queue && Date.now() > deadline) break
  }
  return { outcomes }
}

/** The mutation has not been checked yet. One that is malformed counts as one write. */
function countMutation(quota: Quota, { writes, mutator }: MutationMessage): void {
  const name = mutator?.name
  quota.check('writes')
  if (typeof name === 'string') quota.take(`mutators.${name}`, 1)
  quota.count('writes', Array.isArray(writes) ? Math.max(1, writes.length) : 1)
}

function ledgerOf({ extensions }: MutationContext): MutationLedger {
  if (extensions.ledger) return extensions.ledger
  throw new StoreError('unknown_route', 'This server keeps no queues. Set rstoreDrizzle.offline.')
}

/** Runs the mutation, unless an earlier or a concurrent request has completed it. */
async function outcomeOf(run: Run, message: MutationMessage): Promise<MutationOutcome> {
  const earlier = await run.queue?.recall(message)
  if (earlier) return earlier

  try {
    return await applyOrRefuse(run, message)
  } catch (error) {
    if (!(error instanceof AlreadyAppliedError)) throw error
    const queue = defined(run.queue, 'Expected only a queue to detect a repeated mutation')
    return queue.recallOvertaken(message)
  }
}

async function applyOrRefuse(run: Run, message: MutationMessage): Promise<MutationOutcome> {
  const { context, caller, queue, keys } = run
  try {
    checkMutation(message, context.limits)
    const resolved = withRealKeys(message, keys)
    return await context.metrics.time('writes', () =>
      applyMutation(context, caller, resolved, queue),
    )
  } catch (error) {
    if (error instanceof AlreadyAppliedError) throw error
    return refuse(queue, message, publicError(error))
  }
}

/** Replaces the placeholders of rows that earlier mutations have created. */
function withRealKeys(message: MutationMessage, keys: KeysByPlaceholder): MutationMessage {
  function realKeyOf(placeholder: string): unknown {
    const key = keys.get(placeholder)
    if (key === null) throw dependencyError()
    return key
  }

  const content = substitute(contentOf(message), realKeyOf)
  const [writes, args] = content as [MutationMessage['writes'], unknown]
  const mutator = message.mutator && { name: message.mutator.name, args }
  return { ...message, writes, mutator }
}

/** Makes an error the mutation's outcome. It throws the error if the queue should retry. */
async function refuse(
  queue: MutationQueue | undefined,
  message: MutationMessage,
  error: StoreError,
): Promise<MutationOutcome> {
  const hasGivenUp = message.isLastTry && error.code === 'internal'
  if (queue && isTransient(error) && !hasGivenUp) throw error

  const outcome = { error: error.toJSON(), assigned: assignKeys(message, undefined) }
  await queue?.refuse(message, outcome).catch((failure: StoreError) => {
    // A driver without transactions can never apply the mutation, so the ledger needs no record.
    if (failure.code !== 'unsupported_driver') throw failure
    queue.skip()
  })
  return outcome
}
