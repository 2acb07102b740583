/** Batches on Neon's HTTP driver. Each is a transaction, so a savepoint can undo a rehearsal. */
import { entityKind, type SQL, sql } from 'drizzle-orm'
import type { Row } from '../../../model/schema/catalog'
import type { Batching, BatchRunner, Select, Statement } from '../batched/batching'
import { selectFrom } from '../sql/expressions'
import { type Db, enforce } from './writes'

export function batchingOf(instance: unknown): Batching | undefined {
  const db = instance as Db & BatchRunner
  if (!hasOnlyBatches(db)) return undefined
  const toStatement = (statement: SQL): Statement => db.execute(statement)

  async function run(isolation: string, statements: Statement[]): Promise<unknown[]> {
    const begin = toStatement(sql.raw(`set transaction isolation level ${isolation}`))
    const results = await db.batch([begin, ...statements])
    return results.slice(1)
  }

  /** Gives the results of `wanted`. All the statements see one snapshot. */
  async function runAndUndo(earlier: Statement[], wanted: Statement[]): Promise<Row[][]> {
    const results = await run('repeatable read', [
      toStatement(sql`savepoint rehearsal`),
      ...earlier,
      ...wanted,
      toStatement(sql`rollback to savepoint rehearsal`),
    ])
    return results.slice(1 + earlier.length, -1) as Row[][]
  }

  return {
    commit: statements => run('serializable', statements),

    async rehearse(earlier, select) {
      const fields = { digest: sql`${digestOf(select)}` }
      const selectDigest = selectFrom(db, fields, sql`(select 1) as one`)
      const [results = [], digests] = await runAndUndo(earlier, [select.statement, selectDigest])
      return { results, digest: String(digests?.[0]?.digest) }
    },

    async rehearseInsert(earlier, insert) {
      const [results] = await runAndUndo(earlier, [insert])
      return results?.[0]
    },

    digestOf,
    enforce,
    toStatement,
  }
}

/** Some drivers that can keep a transaction open have batches too. Those over HTTP cannot. */
function hasOnlyBatches(db: object): boolean {
  const kind: unknown = Reflect.get(db.constructor, entityKind)
  return 'batch' in db && String(kind).endsWith('HttpDatabase')
}

function digestOf({ statement }: Select): SQL {
  const rows = sql`coalesce(string_agg(cast(_rstore_row as text), ''), '')`
  const hash = sql`encode(sha256(convert_to(${rows}, 'UTF8')), 'hex')`
  return sql`(select ${hash} from ${statement} as _rstore_row)`
}
