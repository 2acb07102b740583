import { parseArguments } from '../../model/mutators/arguments'
import { collectionOf, isRecord, pick, type Row } from '../../model/schema/catalog'
import { StoreError } from '../../model/errors'
import {
  assignKeys,
  type ChangeMessage,
  type MutationMessage,
  type MutationOutcome,
  substitute,
  type WriteMessage,
} from '../../model/protocol/mutations'
import { constantsOf, mutatorError, openTransaction } from '../../model/mutators/mutator'
import { encodeRow, tag, untag } from '../../model/values/values'
import type { Caller } from '../access/caller'
import type { Backend } from '../backend'
import type { Change } from '../changes/publisher'
import { dateWriter } from '../operations/date-writers'
import { isDatabaseError } from '../db/failures'
import { log } from '../log'
import { hookError, publicError } from '../errors/public-error'
import type { OperationResult } from '../operations/operation'
import { isUpstreamError } from '../errors/upstream-errors'
import { type AppliedWrite, finishWrite } from '../operations/write'
import type { LedgerQueue } from '../features/offline/ledger-queue'
import { RawWrites } from './raw-writes'
import { refetchChanges } from './refetch-changes'
import type { RawWrite } from './server-mutator'
import { type Attempt, type Committed, type Plan, runTransaction } from './transaction'

type Run = <TResult>(
  plan: Pick<Plan<TResult>, 'kind' | 'isSerializable' | 'body'>,
) => Promise<Committed<TResult>>

/**
 * Carries out one mutation. In a queue, the ledger is written in the same transaction.
 * It throws only before the commit. What fails after it is logged, or marked as `isCommitted`.
 */
export async function applyMutation(
  backend: Backend,
  given: Caller,
  message: MutationMessage,
  queue: LedgerQueue | undefined,
): Promise<MutationOutcome> {
  const caller = { ...given, isNamed: !!message.mutator }
  const raw = new RawWrites(backend)
  let outcome: MutationOutcome = {}
  const run: Run = plan =>
    runTransaction(backend, caller, {
      ...plan,
      enter: queue && (database => queue.claim(database, message)),
      async leave(database, applied, result) {
        const changes = [...applied, ...raw.changes].map(keyOnly)
        outcome = { changes, result: tag(result), assigned: assignKeys(message, changes) }
        await queue?.record(database, message, outcome)
      },
    })
  const { writes, after } = message.writes
    ? { ...(await run(planWrites(message, message.writes))), after: undefined }
    : await runMutator(backend, caller, message, run, raw)
  queue?.skip()

  const changes = outcome.changes ?? []
  const fail = (error: unknown): void => {
    outcome.error ??= { ...publicError(error).toJSON(), isCommitted: true }
  }
  for (const [position, [applied, announcement]] of writes.entries()) {
    try {
      changes[position] = withRow(
        caller,
        applied,
        await finishWrite(backend, applied, announcement),
      )
    } catch (error) {
      fail(error)
    }
  }
  raw.announce()
  try {
    // No rule has been applied to these rows, so the caller gets them as a read would.
    const readable = await refetchChanges(backend, caller, changes.slice(writes.length))
    changes.splice(writes.length, Infinity, ...readable)
  } catch (error) {
    fail(error)
  }
  await after?.()
  return outcome
}

function keyOnly({
  collection,
  type,
  record,
  conflicts,
}: Change & Pick<AppliedWrite, 'conflicts'>): ChangeMessage {
  return {
    collection: collection.name,
    type,
    record: encodeRow(collection, pick(record, collection.key)),
    conflicts,
  }
}

/** The change with the row that the `after` hooks have left. They cannot take its key away. */
function withRow(
  caller: Caller,
  applied: AppliedWrite,
  { result, version, isHidden }: OperationResult,
): ChangeMessage {
  const change = keyOnly(applied)
  const row = isRecord(result)
    ? encodeRow(applied.collection, result, dateWriter(caller.isPrecise))
    : {}
  return { ...change, version, hidden: isHidden, record: { ...row, ...change.record } }
}

/** A later write may mention the placeholder of a row that an earlier one creates. */
function planWrites(message: MutationMessage, writes: WriteMessage[]): Parameters<Run>[0] {
  return {
    kind: writes[0]?.collection ?? '',
    isSerializable: writes.some(({ base }) => base),
    async body(attempt) {
      const assigned = new Map<string, unknown>()
      const creates = [...(message.creates ?? [])]
      for (const write of writes) {
        const collection = collectionOf(attempt.backend.catalog, write.collection)
        const { key, item, base } = substitute(write, text => assigned.get(text))
        const row = await attempt.write({ type: write.type, collection, key, item, base })
        const created: ChangeMessage = {
          collection: collection.name,
          type: 'created',
          record: encodeRow(collection, row),
        }
        if (write.type === 'create') {
          Object.entries(
            assignKeys({ ...message, creates: creates.splice(0, 1) }, [created]) ?? {},
          ).forEach(([text, value]) => assigned.set(text, value))
        }
      }
    },
  }
}

async function runMutator(
  backend: Backend,
  caller: Caller,
  message: MutationMessage,
  run: Run,
  raw: RawWrites,
): Promise<Committed<unknown> & { after: () => Promise<unknown> }> {
  const { name, args: input } = message.mutator!
  const { shared, server } = backend.mutators.get(name) ?? {}
  if (!shared) throw new StoreError('unknown_route', `There is no mutator "${name.slice(0, 100)}".`)
  const call: Row = {
    args: await parseArguments(name, shared.args, untag(input)),
    user: caller.user,
    event: caller.event,
    now: new Date(message.time),
  }
  call.prepared = await guard(backend, name, async () => server?.before?.(call as never))
  const body = (attempt: Attempt): Promise<unknown> =>
    guard(backend, name, async () => {
      const { tx, settled } = openTransaction(backend.catalog, {
        read: (collection, options) => attempt.read(collection, options),
        write: (type, collection, key, item) => attempt.write({ type, collection, key, item }),
      })
      raw.clear()
      try {
        return await (server?.run ?? shared.run)({
          ...call,
          ...constantsOf(message),
          tx,
          ...(server?.run && { db: attempt.db, announce: (write: RawWrite) => raw.add(write) }),
        } as never)
      } finally {
        await settled()
      }
    })
  const committed = await run({ kind: name, isSerializable: true, body })
  const after = async (): Promise<unknown> =>
    server?.after?.({ ...call, result: committed.result } as never)
  return {
    ...committed,
    after: () =>
      after().catch(error =>
        log.error(`The mutator "${name}" was committed, and its "after" step failed.`, error),
      ),
  }
}

/** What the app's code throws is final, or it would hold up a queue for ever. A failure of the database itself may pass. */
async function guard<T>({ database }: Backend, name: string, step: () => Promise<T>): Promise<T> {
  try {
    return await step()
  } catch (error) {
    const failure = database.explain(error)
    if (
      error instanceof StoreError ||
      failure?.kind === 'busy' ||
      (!failure && isDatabaseError(error))
    ) {
      throw error
    }
    if (Object(error).statusCode || isUpstreamError(error)) throw hookError(error)
    if (!failure && (error as Error)?.name === 'Error') throw mutatorError(error)
    log.error(`The mutator "${name}" failed.`, error)
    throw new StoreError(
      'mutator_failed',
      `The mutator "${name}" failed. The server's log has the reason.`,
    )
  }
}
