import { type Collection, omit, type Row } from '../../model/schema/catalog'
import { invalidQuery, StoreError } from '../../model/errors'
import { checkLimit } from '../../model/limits'
import { FIRST_PLACEHOLDER, placeholderValue } from '../../model/values/placeholder'
import type { Caller } from '../access/caller'
import type { Backend } from '../backend'
import type { PendingPublication } from '../changes/publisher'
import type { Database } from '../db/database'
import { findInScope } from '../operations/authorize'
import { listRows } from '../operations/read'
import { withShownNames } from '../operations/shown-names'
import {
  announcementOf,
  type AppliedWrite,
  applyWrite,
  type PreparedWrite,
  prepareWrite,
  rowId,
  type Write,
} from '../operations/write'
import { RecordedHooks } from './recorded-hooks'

/** How often a transaction starts again to have hooks run. Each time settles at least one step that depends on the one before. */
const MAX_REHEARSALS = 50

/** One attempt at a transaction. Its reads and writes are the same operations as any other. */
export class Attempt {
  readonly applied: AppliedWrite[] = []
  #drafts = 0

  /** `db` is Drizzle's own transaction. */
  constructor(
    readonly backend: Backend,
    private readonly caller: Caller,
    private readonly hooks: RecordedHooks,
    readonly db: unknown,
  ) {}

  async read(collection: Collection, options: Row): Promise<Row[]> {
    const { result, next, includes } = await listRows(
      this.backend,
      this.caller,
      collection,
      options,
    )
    if (next) checkLimit(this.backend.limits, 'maxRows', Infinity)
    if (options.aggregate !== undefined) {
      throw invalidQuery('A transaction reads rows, not aggregates.')
    }
    return withShownNames(result, includes) as Row[]
  }

  async write(write: Write): Promise<Row> {
    const prepared = await prepareWrite(this.backend, this.caller, write)
    const applied = this.hooks.isDryRun ? undefined : await applyWrite(prepared)
    const row = applied?.record ?? (await this.#draft(prepared))
    if (applied) this.applied.push(applied)
    if (write.type === 'create') {
      this.hooks.noteKey(
        write.collection.key
          .filter(({ name }) => prepared.given[name] === undefined)
          .map(({ name }) => row[name]),
      )
    }
    return omit({ ...row }, prepared.operation.scope.hidden)
  }

  /** What the write would probably give. */
  async #draft({ operation, key, body }: PreparedWrite): Promise<Row> {
    if (key) return { ...(await findInScope(operation, key)), ...body, ...key }
    return {
      ...Object.fromEntries(
        operation.collection.key.map(field => [
          field.name,
          placeholderValue(field, FIRST_PLACEHOLDER + this.#drafts++),
        ]),
      ),
      ...body,
    }
  }
}

export interface Plan<TResult> {
  /** Transactions of one kind are likely to meet. */
  kind: string
  isSerializable: boolean
  /** The first and the last thing that it does. */
  enter?: (database: Database) => Promise<void>
  leave?: (database: Database, applied: AppliedWrite[], result: TResult) => Promise<void>
  /** It may run several times. */
  body: (attempt: Attempt) => Promise<TResult>
}

export interface Committed<TResult> {
  result: TResult
  /** Each is still to be finished. */
  writes: [AppliedWrite, PendingPublication][]
}

class Rehearsed extends Error {}

/** Runs a body in one transaction, with its hooks outside. */
export function runTransaction<TResult>(
  backend: Backend,
  caller: Caller,
  plan: Plan<TResult>,
): Promise<Committed<TResult>> {
  const hooks = new RecordedHooks(backend.hooks)
  return backend.contention.run(plan.kind, async () => {
    for (let round = 0; round < MAX_REHEARSALS; round++) {
      try {
        return await attemptOnce(backend, caller, hooks, plan)
      } catch (error) {
        // What fails in a rehearsal may well be for want of a hook.
        if (!hooks.isDryRun) throw error
      }
      await hooks.catchUp()
    }
    throw new StoreError(
      'mutator_failed',
      'This asks for something else each time that it runs, so its hooks never catch up. Use "now" and "newId" in place of the clock and of random values.',
    )
  })
}

async function attemptOnce<TResult>(
  backend: Backend,
  caller: Caller,
  hooks: RecordedHooks,
  { isSerializable, enter, body, leave }: Plan<TResult>,
): Promise<Committed<TResult>> {
  const limits = {
    ...backend.limits,
    maxLimit: backend.limits.maxRows,
    maxKeys: backend.limits.maxRows,
  }
  let turn: ReturnType<Backend['commitOrder']['reserve']> | undefined
  try {
    hooks.begin()
    const { result, applied } = await backend.database.transact(async (database, db) => {
      const attempt = new Attempt({ ...backend, database, limits, hooks }, caller, hooks, db)
      await enter?.(database)
      const result = await body(attempt)
      if (hooks.isDryRun) throw new Rehearsed()
      await leave?.(database, attempt.applied, result)
      turn = backend.commitOrder.reserve(
        attempt.applied.map(({ collection, record }) => rowId(collection, record)),
      )
      return { result, applied: attempt.applied }
    }, isSerializable)
    await turn!.earlier
    hooks.commit()
    return { result, writes: applied.map(write => [write, announcementOf(backend, write)]) }
  } finally {
    turn?.release()
  }
}
