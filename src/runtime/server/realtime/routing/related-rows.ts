import { chunks } from '../../../model/chunks'
import { looseRankOf } from '../../../model/conditions/decidability'
import { DEFAULT_LIMITS } from '../../../model/limits'
import { parseQuery } from '../../../model/queries/parse'
import type { Field, Relation, Row } from '../../../model/schema/catalog'
import type { Database } from '../../db/database'
import { log } from '../../log'
import { forEachWithPauses } from '../../pauses'

export type RowSource = Pick<Database, 'select'>

/** The related rows of each join, by its id. A join that is absent may have any. */
export type RowsByJoin = Map<string, Row[]>

const JOINS_PER_STATEMENT = 250
const MAX_ROWS_PER_STATEMENT = 10_000

/**
 * Text that is equal for all the values of a relation's `to` fields that the database may equate.
 */
export function joinId({ to }: Relation, join: Row): string {
  const ranks = to.map(field => String(looseRankOf(field, join[field.name])))
  return JSON.stringify(ranks)
}

/**
 * Reads some fields of the rows that a relation leads to, whatever the rules say. Each join has the
 * values of the relation's `to` fields. This never rejects.
 */
export async function readRelated(
  source: RowSource,
  relation: Relation,
  joins: Row[],
  fields: Field[],
): Promise<RowsByJoin> {
  const joinsById = groupById(relation, joins)
  // If the joins have all that is asked for, each can stand for its rows, which may not even exist.
  if (fields.every(field => relation.to.includes(field))) return joinsById

  // Joins that have the same id share one list of rows, so one statement has to read them all.
  const rowsByJoin: RowsByJoin = new Map()
  await forEachWithPauses(chunks([...joinsById.values()], JOINS_PER_STATEMENT), async chunk => {
    try {
      const read = await readChunk(source, relation, chunk.flat(), fields)
      for (const [id, rows] of read ?? []) rowsByJoin.set(id, rows)
    } catch (error) {
      log.debug(`The rows of "${relation.target.name}" that a rule reads could not be read.`, error)
    }
  })
  return rowsByJoin
}

function groupById(relation: Relation, joins: Row[]): RowsByJoin {
  const rowsByJoin: RowsByJoin = new Map()
  for (const join of joins) {
    const id = joinId(relation, join)
    rowsByJoin.set(id, [...(rowsByJoin.get(id) ?? []), join])
  }
  return rowsByJoin
}

/** Gives `undefined` if the rows are too many, or cannot be matched with their joins. */
async function readChunk(
  source: RowSource,
  relation: Relation,
  joins: Row[],
  fields: Field[],
): Promise<RowsByJoin | undefined> {
  const { target, to } = relation
  const order = to.map(field => ({ field, descending: false }))
  const { rows } = await source.select({
    query: { ...parseQuery(target, {}, DEFAULT_LIMITS), order },
    fields: [...new Set([...to, ...fields])],
    parents: { fields: to, values: joins },
    take: MAX_ROWS_PER_STATEMENT + 1,
  })
  if (rows.length > MAX_ROWS_PER_STATEMENT) return undefined

  const rowsByJoin: RowsByJoin = new Map(joins.map(join => [joinId(relation, join), []]))
  for (const row of rows) {
    const siblings = rowsByJoin.get(joinId(relation, row))
    if (!siblings) return undefined
    siblings.push(row)
  }
  return rowsByJoin
}
