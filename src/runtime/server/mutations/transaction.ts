/**
 * Runs several reads and writes in one database transaction.
 *
 * No hook of the app may run while the transaction is open, since a hook may be slow or use the
 * database itself. So a transaction can take several attempts, each of which runs the whole body:
 *
 * 1. An attempt starts. Its operations replay what their `before` hooks did earlier.
 * 2. If an operation's hooks have not run yet, the attempt becomes a dry run. It stops writing, and
 *    goes on with guessed rows in order to find the other hooks that it needs.
 * 3. A dry run is rolled back. The hooks run and are recorded, and the next attempt starts.
 * 4. An attempt that needs no new recording commits. Then the `after` hooks of its writes run, and
 *    its changes are published.
 *
 * For example, a mutator that creates a post and then a comment, each with a `before` hook, takes
 * one dry run and one real attempt. Without `before` hooks, the first attempt commits. An attempt
 * is also repeated after a deadlock (see `Contention`). `RecordedHooks` keeps the recordings.
 *
 * Invariant: only the attempt that commits is published, or runs `after` hooks.
 */
import { invalidQuery, StoreError } from '../../model/errors'
import { checkLimit } from '../../model/limits'
import { type Collection, omit, type Row } from '../../model/schema/catalog'
import { FIRST_PLACEHOLDER, placeholderValue } from '../../model/values/placeholder'
import type { Caller } from '../access/caller'
import type { CommittedTransaction, TransactionWrites } from '../changes/committer'
import { toClientWrite } from '../operations/after-write'
import { findInScope } from '../operations/authorize'
import type { OperationContext } from '../operations/context'
import type { OperationResult } from '../operations/operation'
import { listRows } from '../operations/read'
import { withShownNames } from '../operations/shown-names'
import {
  type AppliedWrite,
  applyWrite,
  type PreparedWrite,
  prepareWrite,
  type Write,
} from '../operations/write'
import type { MutationContext } from './context'
import { RawWrites } from './raw-writes'
import { RecordedHooks } from './recorded-hooks'

/** A body needs one more dry run for each operation that depends on what an earlier hook did. */
const MAX_DRY_RUNS = 50

/** The context of the operations within a transaction. */
interface AttemptContext extends OperationContext {
  hooks: RecordedHooks
}

/** One attempt at a transaction. Its reads and writes are the same operations as any other. */
export class Attempt {
  readonly context: AttemptContext
  /** Drizzle's own transaction. */
  readonly db: unknown
  readonly applied: AppliedWrite[] = []
  readonly rawWrites: RawWrites
  readonly #caller: Caller
  #nextPlaceholder = FIRST_PLACEHOLDER

  constructor(context: AttemptContext, caller: Caller, db: unknown) {
    this.context = context
    this.db = db
    this.rawWrites = new RawWrites(context)
    this.#caller = caller
  }

  async read(collection: Collection, options: Row): Promise<Row[]> {
    const page = await listRows(this.context, this.#caller, collection, options)
    // A next page means that there are more than `maxRows` rows, so this throws.
    if (page.next) checkLimit(this.context.limits, 'maxRows', Infinity)
    if (options.aggregate !== undefined) {
      throw invalidQuery('A transaction reads rows, not aggregates.')
    }
    return withShownNames(page.result, page.includes) as Row[]
  }

  async write(write: Write): Promise<Row> {
    const { hooks } = this.context
    const prepared = await prepareWrite(this.context, this.#caller, write)
    const row = hooks.isDryRun ? await this.#guessRow(prepared) : await this.#apply(prepared)

    if (write.type === 'create') {
      const assigned = write.collection.key.filter(({ name }) => prepared.given[name] === undefined)
      hooks.noteAssignedKey(assigned.map(({ name }) => row[name]))
    }
    return omit({ ...row }, prepared.operation.scope.hidden)
  }

  async #apply(prepared: PreparedWrite): Promise<Row> {
    const applied = await applyWrite(prepared)
    this.applied.push(applied)
    return applied.record
  }

  /** The row that the write would probably return, so that a dry run can go on. */
  async #guessRow({ operation, key, body }: PreparedWrite): Promise<Row> {
    if (key) {
      const current = await findInScope(operation, key)
      return { ...current, ...body, ...key }
    }
    const placeholders = operation.collection.key.map(field => [
      field.name,
      placeholderValue(field, this.#nextPlaceholder++),
    ])
    return { ...Object.fromEntries(placeholders), ...body }
  }
}

/** The work of a transaction. */
export interface Plan {
  /** Transactions of one kind are likely to contend for the same rows. */
  kind: string
  isSerializable: boolean
  /** It may run several times. */
  body: (attempt: Attempt) => Promise<unknown>
}

/** The steps that surround a plan's body, inside the transaction. */
export interface Bookkeeping<TValue> {
  beforeBody: (attempt: Attempt) => Promise<void>
  /** Gets what the body returned. A dry run ends without this step. */
  afterBody: (attempt: Attempt, result: unknown) => Promise<TValue>
}

/** Thrown to roll a dry run back. */
class DryRunEnded extends Error {}

/** Commits a plan, runs the `after` hooks of its writes, and publishes its changes. */
export function runTransaction<TValue>(
  context: MutationContext,
  caller: Caller,
  plan: Plan,
  bookkeeping: Bookkeeping<TValue>,
): Promise<CommittedTransaction<TValue, OperationResult>> {
  const hooks = new RecordedHooks(context.hooks)
  // A transaction cannot page, so one read may return as many rows as a whole request.
  const { maxRows } = context.limits
  const limits = { ...context.limits, maxLimit: maxRows, maxKeys: maxRows }

  async function attemptOnce(
    beforeCommit: (written: TransactionWrites<OperationResult>) => void,
  ): Promise<TValue> {
    hooks.beginAttempt()
    const committed = await context.database.transact(async (database, db) => {
      // The log's version takes a connection, and the transaction may have the only one.
      const readVersion = context.clock
      const attempt = new Attempt({ ...context, database, limits, hooks, readVersion }, caller, db)
      await bookkeeping.beforeBody(attempt)
      const result = await plan.body(attempt)
      if (hooks.isDryRun) throw new DryRunEnded()
      const value = await bookkeeping.afterBody(attempt, result)

      beforeCommit({
        writes: attempt.applied.map(applied => toClientWrite(applied, context.database)),
        rawChanges: attempt.rawWrites.changes,
      })
      return value
    }, plan.isSerializable)
    hooks.markCommitted()
    return committed
  }

  return context.committer.commitTransaction({
    attempt: attemptOnce,
    retry: attempt => context.contention.run(plan.kind, () => repeatAfterDryRuns(hooks, attempt)),
  })
}

async function repeatAfterDryRuns<T>(hooks: RecordedHooks, attempt: () => Promise<T>): Promise<T> {
  for (let dryRuns = 0; dryRuns < MAX_DRY_RUNS; dryRuns++) {
    try {
      return await attempt()
    } catch (error) {
      // Any error in a dry run may be due to a hook that has not run yet.
      if (!hooks.isDryRun) throw error
    }
    await hooks.recordMissing()
  }
  throw new StoreError(
    'mutator_failed',
    'The transaction makes different operations each time that it runs, so its hooks never ' +
      'catch up. Use "now" and "newId" in place of the clock and of random values.',
  )
}
