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
import type { MutationContext } from './context'
import { publicError } from '../errors/public-error'
import { applyMutation } from './apply-mutation'
import { AlreadyAppliedError, type MutationLedger, type MutationQueue } from './queue'
import { checkMutation, parseRequest } from './parse'

/** Milliseconds after which a request is answered with the outcomes that it has, so that no proxy gives up on it. */
const TIME_BUDGET = 5000

/** Runs mutations in order, each in a transaction of its own. In a queue, it stops at the first that may yet succeed. */
export async function runMutations(
  context: MutationContext,
  caller: Caller,
  body: unknown,
): Promise<MutationsResponse> {
  const request = parseRequest(body, context.limits)
  if (request.queue === true) return { queue: await ledgerOf(context).open(caller), outcomes: [] }
  const queue = request.queue
    ? await ledgerOf(context).find(caller, request.queue, request.ack!)
    : undefined
  const known = new Map(Object.entries(request.known!))
  const outcomes: MutationOutcome[] = []
  const deadline = Date.now() + TIME_BUDGET
  for (const message of request.mutations) {
    try {
      outcomes.push(
        (await queue?.recall(message)) ?? (await settle(context, caller, message, known, queue)),
      )
    } catch (error) {
      if (!outcomes.length) throw error
      break
    }
    for (const [placeholder, value] of Object.entries(outcomes.at(-1)!.assigned ?? {})) {
      known.set(placeholder, value)
    }
    if (queue && Date.now() > deadline) break
  }
  return { outcomes }
}

function ledgerOf({ extensions }: MutationContext): MutationLedger {
  if (extensions.ledger) return extensions.ledger
  throw new StoreError('unknown_route', 'This server keeps no queues. Set rstoreDrizzle.offline.')
}

async function settle(
  context: MutationContext,
  caller: Caller,
  message: MutationMessage,
  known: Map<string, unknown>,
  queue: MutationQueue | undefined,
): Promise<MutationOutcome> {
  try {
    try {
      checkMutation(message, context.limits)
      const [writes, args] = substitute(contentOf(message), text => {
        if (known.get(text) === null) throw dependencyError()
        return known.get(text)
      }) as [MutationMessage['writes'], unknown]
      const resolved = {
        ...message,
        writes,
        mutator: message.mutator && { name: message.mutator.name, args },
      }
      return await context.metrics.time('writes', () =>
        applyMutation(context, caller, resolved, queue),
      )
    } catch (thrown) {
      if (thrown instanceof AlreadyAppliedError) throw thrown
      const error = publicError(thrown)
      if (queue && isTransient(error) && !(message.isLastTry && error.code === 'internal')) {
        throw error
      }
      const outcome = { error: error.toJSON(), assigned: assignKeys(message, undefined) }
      // Without transactions nothing can ever be applied, so there is nothing to remember.
      if (error.code === 'unsupported_driver') queue?.skip()
      else await queue?.refuse(message, outcome)
      return outcome
    }
  } catch (error) {
    if (!(error instanceof AlreadyAppliedError)) throw error
    return queue!.recallOvertaken(message)
  }
}
