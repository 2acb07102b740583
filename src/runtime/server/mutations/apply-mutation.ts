import { parseArguments } from '../../model/arguments'
import { collectionOf, isRecord, pick, type Row } from '../../model/catalog'
import { StoreError } from '../../model/errors'
import { assignKeys, type ChangeMessage, type MutationMessage, type MutationOutcome, substitute, type WriteMessage } from '../../model/mutations'
import { constantsOf, mutatorError, openTransaction } from '../../model/mutator'
import { encodeRow, tag, untag } from '../../model/values'
import type { Caller } from '../access/caller'
import { type Backend, resolveCollection } from '../backend'
import { dateWriter } from '../date-writers'
import { isDatabaseError } from '../dialects/failures'
import { log } from '../log'
import { hookError } from '../operations/errors'
import { type Applied, finishWrite } from '../operations/write'
import type { Queue } from './queue'
import { readAgain } from './read-again'
import type { RawWrite } from './server-mutator'
import { type Attempt, type Committed, type Plan, runTransaction } from './transaction'

type Run = <TResult>(plan: Pick<Plan<TResult>, 'kind' | 'isSerializable' | 'body'>) => Promise<Committed<TResult>>

/** Carries out one mutation, or throws. In a queue, the ledger is written in the same transaction. */
export async function applyMutation(backend: Backend, given: Caller, message: MutationMessage, queue: Queue | undefined): Promise<MutationOutcome> {
  const caller = { ...given, isNamed: !!message.mutator }
  const raw: RawWrite[] = []
  const summarise = (applied: Applied[], result: unknown): MutationOutcome => {
    const changes = [...applied, ...raw.map(write => ({ ...write, collection: resolveCollection(backend, write.collection), conflicts: undefined }))]
      .map(({ collection, type, record, conflicts }) => ({ collection: collection.name, type, record: encodeRow(collection, pick(record, collection.key)), conflicts }))
    return { changes, result: tag(result), assigned: assignKeys(message, changes) }
  }
  const run: Run = plan => runTransaction(backend, caller, {
    ...plan,
    enter: queue && (database => queue.claim(database, message)),
    leave: queue && ((database, applied, result) => queue.record(database, message, summarise(applied, result))),
  })
  const { result, writes, after } = message.writes ? { ...await run(planWrites(message, message.writes)), after: undefined } : await runMutator(backend, caller, message, run, raw)
  queue?.skip()

  const outcome = summarise(writes.map(([applied]) => applied), result)
  for (const [position, [applied, announcement]] of writes.entries()) {
    const change = outcome.changes![position]!
    await finishWrite(backend, applied, announcement).then(({ result, version, isHidden }) => {
      Object.assign(change, { version, hidden: isHidden, record: { ...isRecord(result) && encodeRow(applied.collection, result, dateWriter(caller.isPrecise)), ...change.record } })
    }, (error: StoreError) => outcome.error ??= { ...error.toJSON(), isCommitted: true })
  }
  for (const write of raw) backend.announcer.announce({ ...write, collection: resolveCollection(backend, write.collection) })
  // No rule has been applied to these rows, so the caller gets them as a read would.
  outcome.changes!.push(...await readAgain(backend, caller, outcome.changes!.splice(writes.length)))
  await after?.()
  return outcome
}

/** A later write may mention the placeholder of a row that an earlier one creates. */
function planWrites(message: MutationMessage, writes: WriteMessage[]): Parameters<Run>[0] {
  return {
    kind: writes[0]?.collection ?? '',
    isSerializable: writes.some(({ base }) => base),
    async body(attempt) {
      const assigned = new Map<string, unknown>()
      const creates = [...message.creates ?? []]
      for (const write of writes) {
        const collection = collectionOf(attempt.backend.catalog, write.collection)
        const { key, item, base } = substitute(write, text => assigned.get(text))
        const row = await attempt.write({ type: write.type, collection, key, item, base })
        const created: ChangeMessage = { collection: collection.name, type: 'created', record: encodeRow(collection, row) }
        if (write.type === 'create') Object.entries(assignKeys({ ...message, creates: creates.splice(0, 1) }, [created]) ?? {}).forEach(([text, value]) => assigned.set(text, value))
      }
    },
  }
}

async function runMutator(backend: Backend, caller: Caller, message: MutationMessage, run: Run, raw: RawWrite[]): Promise<Committed<unknown> & { after: () => Promise<unknown> }> {
  const { name, args: input } = message.mutator!
  const { shared, server } = backend.mutators.get(name) ?? {}
  if (!shared) throw new StoreError('unknown_route', `There is no mutator "${name.slice(0, 100)}".`)
  const call: Row = { args: await parseArguments(name, shared.args, untag(input)), user: caller.user, event: caller.event, now: new Date(message.time) }
  call.prepared = await guard(backend, name, async () => server?.before?.(call as never))
  const body = (attempt: Attempt): Promise<unknown> => guard(backend, name, async () => {
    const { tx, settled } = openTransaction(backend.catalog, {
      read: (collection, options) => attempt.read(collection, options),
      write: (type, collection, key, item) => attempt.write({ type, collection, key, item }),
    })
    raw.length = 0
    try {
      return await (server?.run ?? shared.run)({ ...call, ...constantsOf(message), tx, ...server?.run && { db: attempt.db, announce: (write: RawWrite) => raw.push(write) } } as never)
    }
    finally {
      await settled()
    }
  })
  const committed = await run({ kind: name, isSerializable: true, body })
  const after = async (): Promise<unknown> => server?.after?.({ ...call, result: committed.result } as never)
  return { ...committed, after: () => after().catch(error => log.error(`The mutator "${name}" was committed, and its "after" step failed.`, error)) }
}

/** What the app's code throws is final, or it would hold up a queue for ever. A failure of the database itself may pass. */
async function guard<T>({ database }: Backend, name: string, step: () => Promise<T>): Promise<T> {
  try {
    return await step()
  }
  catch (error) {
    const failure = database.explain(error)
    if (error instanceof StoreError || failure?.kind === 'busy' || (!failure && isDatabaseError(error))) throw error
    if (Object(error).statusCode) throw hookError(error)
    if (!failure && (error as Error)?.name === 'Error') throw mutatorError(error)
    log.error(`The mutator "${name}" failed.`, error)
    throw new StoreError('mutator_failed', `The mutator "${name}" failed. The server's log has the reason.`)
  }
}
