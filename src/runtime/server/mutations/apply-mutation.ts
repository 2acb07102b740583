/**
 * Applies one mutation, and builds its outcome.
 *
 * The outcome is made inside the transaction, with keys in place of rows, so that a queue's ledger
 * can store it atomically with the writes. The rows are filled in after the commit.
 */
import { defined } from '../../model/assert'
import {
  assignKeys,
  type ChangeMessage,
  type MutationMessage,
  type MutationOutcome,
} from '../../model/protocol/mutations'
import { isRecord, pick } from '../../model/schema/catalog'
import { encodeRow, tag } from '../../model/values/values'
import type { Caller } from '../access/caller'
import type { Change } from '../changes/change'
import { publicError } from '../errors/public-error'
import { dateWriter } from '../operations/date-writers'
import type { OperationResult } from '../operations/operation'
import type { AppliedWrite } from '../operations/write'
import type { MutationContext } from './context'
import { planMutation } from './plans'
import type { MutationQueue } from './queue'
import { refetchChanges } from './refetch-changes'
import { type Attempt, type Bookkeeping, runTransaction } from './transaction'

/** What is known of a mutation at its commit. */
interface Recorded {
  attempt: Attempt
  /** What the mutator returned. */
  result: unknown
  /** Its changes are those of `attempt.applied`, followed by the raw writes. */
  outcome: MutationOutcome & { changes: ChangeMessage[] }
}

/** Throws only before the commit. A later error is logged, or is put in the outcome. */
export async function applyMutation(
  context: MutationContext,
  requester: Caller,
  message: MutationMessage,
  queue: MutationQueue | undefined,
): Promise<MutationOutcome> {
  const caller = { ...requester, isNamed: !!message.mutator }
  const plan = await planMutation(context, caller, message)
  const committed = await runTransaction(context, caller, plan, bookkeepingOf(message, queue))
  queue?.skip()

  const { attempt, result, outcome } = committed.value
  const { changes } = outcome
  const reportError = (error: unknown): void => {
    outcome.error ??= { ...publicError(error).toJSON(), isCommitted: true }
  }

  for (const [position, applied] of attempt.applied.entries()) {
    const written = defined(committed.results[position], 'Expected a result for each write')
    try {
      if (written.status === 'rejected') throw written.reason
      changes[position] = withRow(caller, applied, written.value)
    } catch (error) {
      reportError(error)
    }
  }

  attempt.rawWrites.logMistakes()
  const firstRaw = attempt.applied.length
  try {
    // No rule has been applied to raw writes, so the caller gets their rows as a read would.
    const readable = await refetchChanges(context, caller, changes.slice(firstRaw))
    changes.splice(firstRaw, Infinity, ...readable)
  } catch (error) {
    reportError(error)
  }

  await plan.after?.(result)
  return outcome
}

function bookkeepingOf(
  message: MutationMessage,
  queue: MutationQueue | undefined,
): Bookkeeping<Recorded> {
  return {
    async beforeBody(attempt) {
      await queue?.claim(attempt.context.database, message)
    },
    async afterBody(attempt, result) {
      const changes = [...attempt.applied, ...attempt.rawWrites.changes].map(withKeyOnly)
      const outcome = { changes, result: tag(result), assigned: assignKeys(message, changes) }
      await queue?.record(attempt.context.database, message, outcome)
      return { attempt, result, outcome }
    },
  }
}

function withKeyOnly(change: Change & { conflicts?: string[] }): ChangeMessage {
  const { collection, type, record, conflicts } = change
  const key = encodeRow(collection, pick(record, collection.key))
  return { collection: collection.name, type, record: key, conflicts }
}

/** The change with the row that the `after` hooks have left. They cannot remove its key. */
function withRow(
  caller: Caller,
  applied: AppliedWrite,
  { result, version, isHidden }: OperationResult,
): ChangeMessage {
  const change = withKeyOnly(applied)
  const row = isRecord(result)
    ? encodeRow(applied.collection, result, dateWriter(caller.isPrecise))
    : {}
  return { ...change, version, hidden: isHidden, record: { ...row, ...change.record } }
}
