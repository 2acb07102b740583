/** Turns a mutation, which is a list of writes or the call of a mutator, into a transaction. */
import { defined } from '../../model/assert'
import { StoreError } from '../../model/errors'
import { parseArguments } from '../../model/mutators/arguments'
import { constantsOf, mutatorError, openTransaction } from '../../model/mutators/mutator'
import {
  assignKeys,
  type ChangeMessage,
  type MutationMessage,
  substitute,
  type WriteMessage,
} from '../../model/protocol/mutations'
import { collectionOf, type Row } from '../../model/schema/catalog'
import { encodeRow, untag } from '../../model/values/values'
import type { Caller } from '../access/caller'
import type { Database } from '../db/database'
import { isDatabaseError } from '../db/failures'
import { hookError } from '../errors/public-error'
import { isUpstreamError } from '../errors/upstream-errors'
import { log } from '../log'
import type { MutationContext } from './context'
import type { RawWrite } from './server-mutator'
import type { Attempt, Plan } from './transaction'

export interface MutationPlan extends Plan {
  /** The mutator's `after` step, which gets what the body returned. It never throws. */
  after?: (result: unknown) => Promise<void>
}

/** For a mutator, this already checks the arguments and runs the `before` step. */
export async function planMutation(
  context: MutationContext,
  caller: Caller,
  message: MutationMessage,
): Promise<MutationPlan> {
  if (message.writes) return planWrites(message, message.writes)
  return planMutator(context, caller, message)
}

function planWrites(message: MutationMessage, writes: WriteMessage[]): MutationPlan {
  async function body(attempt: Attempt): Promise<void> {
    // A later write may contain the placeholder of a row that an earlier one creates.
    const keysByPlaceholder = new Map<string, unknown>()
    const remainingCreates = [...(message.creates ?? [])]

    for (const write of writes) {
      const collection = collectionOf(attempt.context.catalog, write.collection)
      const { key, item, base } = substitute(write, text => keysByPlaceholder.get(text))
      const row = await attempt.write({ type: write.type, collection, key, item, base })
      if (write.type !== 'create') continue

      const record = encodeRow(collection, row)
      const created: ChangeMessage = { collection: collection.name, type: 'created', record }
      const creates = remainingCreates.splice(0, 1)
      const assigned = assignKeys({ ...message, creates }, [created]) ?? {}
      for (const [placeholder, value] of Object.entries(assigned)) {
        keysByPlaceholder.set(placeholder, value)
      }
    }
  }

  const kind = writes[0]?.collection ?? ''
  return { kind, isSerializable: writes.some(write => write.base), body }
}

async function planMutator(
  { catalog, database, mutators }: MutationContext,
  caller: Caller,
  message: MutationMessage,
): Promise<MutationPlan> {
  const { name, args } = defined(message.mutator, 'Expected a mutation to have writes or a mutator')
  const { shared, server } = mutators.get(name) ?? {}
  if (!shared) throw new StoreError('unknown_route', `There is no mutator "${name.slice(0, 100)}".`)

  async function runStep(step: () => unknown): Promise<unknown> {
    try {
      return await step()
    } catch (error) {
      throw classifyError(database, name, error)
    }
  }

  const call: Row = {
    args: await parseArguments(name, shared.args, untag(args)),
    user: caller.user,
    event: caller.event,
    now: new Date(message.time),
  }
  call.prepared = await runStep(() => server?.before?.(call as never))
  const run = server?.run ?? shared.run

  async function runBody(attempt: Attempt): Promise<unknown> {
    const { tx, whenIdle } = openTransaction(catalog, {
      read: (collection, options) => attempt.read(collection, options),
      write: (type, collection, key, item) => attempt.write({ type, collection, key, item }),
    })
    const announce = (write: RawWrite): void => attempt.rawWrites.add(write)
    const serverOnly = server?.run && { db: attempt.db, announce }
    try {
      return await run({ ...call, ...constantsOf(message), tx, ...serverOnly } as never)
    } finally {
      await whenIdle()
    }
  }

  async function after(result: unknown): Promise<void> {
    try {
      await server?.after?.({ ...call, result } as never)
    } catch (error) {
      log.error(`The mutator "${name}" was committed, and its "after" step failed.`, error)
    }
  }

  const body = (attempt: Attempt): Promise<unknown> => runStep(() => runBody(attempt))
  return { kind: name, isSerializable: true, body, after }
}

/**
 * The error to throw for one that came out of a mutator. An error of the app's code becomes a final
 * refusal, or it would block the client's queue for ever. A failure of the database itself stays as
 * it is, since a retry may succeed.
 */
function classifyError(database: Database, mutatorName: string, error: unknown): unknown {
  const failure = database.explain(error)
  const mayBeTransient = failure ? failure.kind === 'busy' : isDatabaseError(error)
  if (error instanceof StoreError || mayBeTransient) return error

  if (Object(error).statusCode || isUpstreamError(error)) return hookError(error)

  const isPlainError = !failure && (error as Error | undefined)?.name === 'Error'
  if (isPlainError) return mutatorError(error)

  log.error(`The mutator "${mutatorName}" failed.`, error)
  return new StoreError(
    'mutator_failed',
    `The mutator "${mutatorName}" failed. The server's log has the reason.`,
  )
}
