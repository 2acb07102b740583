/**
 * The statements of a transaction that the database gets as one batch, at its commit.
 *
 * Until then nothing is written. To learn what a read or a write gives, the script is rehearsed:
 * its writes run in a batch that is undone. Each read leaves a guard in the script, which repeats
 * the read at the commit, and fails the batch if the result has changed.
 *
 * Invariants:
 * - A script commits only if each of its reads gives, at its place in the batch, what it gave
 *   before.
 * - An error is final only if that is so of the reads before it. Otherwise it is a conflict.
 */
import { type SQL, sql } from 'drizzle-orm'
import { StoreError } from '../../../model/errors'
import type { Row } from '../../../model/schema/catalog'
import { causesOf, databaseBusy } from '../failures'
import { selectFrom } from '../sql/expressions'
import type { Batching, Rehearsed, Select, Statement } from './batching'

interface Step {
  statement: Statement
  /** The read that the statement guards. Absent for a write. */
  read?: Select
  /** It is about the module's own tables, on which nothing of the app's depends. */
  isOwn?: boolean
  /** Gets the statement's results, once they are committed. */
  onCommit?: (results: Row[]) => void
}

/** In the error of a guard, this is followed by the guard's position. */
const CHANGED_MARK = 'rstore_changed_'

/** Each rehearsal repeats the earlier writes, so the work grows with the square of their number. */
const MAX_WRITES = 200

export class Script {
  readonly #db: unknown
  readonly #batching: Batching
  readonly #isRefusal: (error: unknown) => boolean
  readonly #steps: Step[] = []

  /** `isRefusal` says whether an error is the database's own, so that nothing was committed. */
  constructor(db: unknown, batching: Batching, isRefusal: (error: unknown) => boolean) {
    this.#db = db
    this.#batching = batching
    this.#isRefusal = isRefusal
  }

  /** The app's writes so far. */
  get writes(): Statement[] {
    return writesAmong(this.#steps, false)
  }

  /** Gives what a select finds after the writes so far, and has the commit depend on that. */
  async read(select: Select, isOwn = false): Promise<Row[]> {
    const rehearsed = await this.#batching.rehearse(writesAmong(this.#steps, isOwn), select)
    this.guard(select, rehearsed, isOwn)
    return rehearsed.results
  }

  guard(read: Select, { digest }: Rehearsed, isOwn = false): void {
    const isUnchanged = sql`${this.#batching.digestOf(read)} = ${digest}`
    const mark = sql.raw(`'${CHANGED_MARK}${this.#steps.length}'`)
    const statement = this.check(sql`case when ${isUnchanged} then null else ${mark} end`)
    this.#steps.push({ statement, read, isOwn })
  }

  /** A statement that fails its batch unless the guard is NULL. */
  check(guard: SQL): Statement {
    return this.#selectValue(this.#batching.enforce(guard)).statement
  }

  /** Adds the statements of one write, which has been rehearsed. The last gives the row. */
  addWrite(statements: Statement[], onCommit: Step['onCommit']): void {
    if (this.#steps.filter(step => step.onCommit).length === MAX_WRITES) throw tooManyWrites()

    const last = statements.at(-1)
    for (const statement of statements) {
      this.#steps.push({ statement, onCommit: statement === last ? onCommit : undefined })
    }
  }

  addOwnWrite(statement: SQL): void {
    this.#steps.push({ statement: this.#batching.toStatement(statement), isOwn: true })
  }

  async commit(): Promise<void> {
    if (!this.#steps.length) return

    let results: unknown[]
    try {
      results = await this.#batching.commit(this.#steps.map(step => step.statement))
    } catch (error) {
      if (failedGuardOf(error) !== undefined) throw await this.#conflictError(error)
      // After any other error the batch may have been committed, so it must not be tried again.
      if (this.#isRefusal(error)) await this.checkReads()
      throw error
    }

    for (const [position, { onCommit }] of this.#steps.entries()) {
      onCommit?.(results[position] as Row[])
    }
  }

  /** Throws if the app's reads and writes so far would no longer go as they did. */
  async checkReads(): Promise<void> {
    const statements = this.#steps.filter(step => !step.isOwn).map(step => step.statement)
    if (!statements.length) return

    try {
      await this.#batching.rehearse(statements, this.#selectValue(sql`1`))
    } catch (error) {
      const isConflict = failedGuardOf(error) !== undefined || this.#isRefusal(error)
      throw isConflict ? await this.#conflictError(error) : error
    }
  }

  /** `database_busy` has the transaction tried again, which is no use if a read never repeats. */
  async #conflictError(error: unknown): Promise<StoreError> {
    const position = failedGuardOf(error) ?? -1
    const { read, isOwn } = this.#steps[position] ?? {}
    const writes = writesAmong(this.#steps.slice(0, position), false)
    if (!read || isOwn || !writes.length) return databaseBusy()

    const isVolatile = await this.#isVolatile(writes, read).catch(() => false)
    return isVolatile ? volatileRead() : databaseBusy()
  }

  /** Whether the same writes make a read differ, while the stored rows stay as they are. */
  async #isVolatile(writes: Statement[], read: Select): Promise<boolean> {
    const digestAfter = async (earlier: Statement[]): Promise<string> =>
      (await this.#batching.rehearse(earlier, read)).digest

    const stored = await digestAfter([])
    const digests = [
      await digestAfter(writes),
      await digestAfter(writes),
      await digestAfter(writes),
    ]
    return new Set(digests).size === digests.length && stored === (await digestAfter([]))
  }

  #selectValue(value: SQL): Select {
    const fields = { value: sql`${value}`.as('value') }
    return { fields, statement: selectFrom(this.#db, fields, sql`(select 1) as one`) }
  }
}

function writesAmong(steps: Step[], withOwn: boolean): Statement[] {
  const writes = steps.filter(step => !step.read && (withOwn || !step.isOwn))
  return writes.map(step => step.statement)
}

/** The position of the guard that has caused an error, if one has. */
function failedGuardOf(error: unknown): number | undefined {
  const mark = new RegExp(`${CHANGED_MARK}(\\d+)`)
  for (const { message } of causesOf(error)) {
    const [, position] = mark.exec(message) ?? []
    if (position) return Number(position)
  }
  return undefined
}

function volatileRead(): StoreError {
  return new StoreError(
    'unsupported_driver',
    'This transaction reads a row after writing it, and a trigger gives that row other values ' +
      'each time. A driver without interactive transactions cannot make such a read safe. ' +
      'Nothing was changed. Read first, or use the row that the write returns.',
  )
}

function tooManyWrites(): StoreError {
  return new StoreError(
    'limit_exceeded',
    `On a driver without interactive transactions, a transaction has at most ${MAX_WRITES} ` +
      'writes. Nothing was changed. Split it into several.',
  )
}
