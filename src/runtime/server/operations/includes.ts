import { type Collection, type Field, joinValues, type Row } from '../../model/catalog'
import { checkLimit, chunks, type Limits } from '../../model/limits'
import { groupOf, type Rank } from '../../model/ordering'
import type { Include, Query } from '../../model/queries/query'
import type { Scope } from '../dialects/conditions'
import type { Database } from '../dialects/database'

/** The state of one read across its levels. */
export interface Reading {
  database: Database
  limits: Limits
  related: Map<Collection, Scope>
  /** The rows that the answer holds so far. */
  count: number
}

/** Keeps a statement well inside every driver's bound on parameters. */
const PARENTS_PER_STATEMENT = 1000

/** The query's columns, and those that joining it to other levels takes. */
export function fieldsToSelect({ collection, columns, includes, order }: Query, joinedBy: Field[] = []): Field[] {
  if (!columns) return [...collection.fields.values()]
  const fields = new Set([...columns, ...joinedBy, ...includes.flatMap(({ relation }) => relation.from)])
  return fields.size ? [...fields] : [order[0]!.field]
}

/**
 * Nests the query's includes in its rows, with one statement for each relation, then takes out the fields that were
 * only selected for joining. Parents share their children, but JSON repeats them: `copies` says how often a row
 * stands in the answer, so that a cycle of relations cannot blow up unseen.
 */
export async function loadIncludes(reading: Reading, query: Query, rows: Row[], copies?: Map<Row, number>): Promise<void> {
  for (const include of query.includes) await loadInclude(reading, include, rows, copies)
  if (!query.columns) return
  const unasked = [...query.collection.fields.values()].filter(field => !query.columns!.includes(field))
  for (const row of rows) {
    for (const { name } of unasked) Reflect.deleteProperty(row, name)
  }
}

async function loadInclude(reading: Reading, { relation, query }: Include, parents: Row[], parentCopies?: Map<Row, number>): Promise<void> {
  const { database, limits, related } = reading
  const families = new Map<Rank, { values: Row, copies: number, children: Row[] }>()
  for (const parent of parents) {
    const group = groupOf(relation.from, parent)
    if (group === null) continue
    const family = families.get(group) ?? { values: joinValues(parent, relation.from, relation.to), copies: 0, children: [] }
    family.copies += parentCopies?.get(parent) ?? 1
    families.set(group, family)
  }

  const copies = new Map<Row, number>()
  for (const values of chunks([...families.values()].map(family => family.values), PARENTS_PER_STATEMENT)) {
    const take = limits.maxRows - reading.count + 1
    const selection = { query, scope: related.get(relation.target), fields: fieldsToSelect(query, relation.to), take, parents: { fields: relation.to, values } }
    for (const child of (await database.select(selection, related)).rows) {
      const family = families.get(groupOf(relation.to, child))
      family?.children.push(child)
      copies.set(child, family?.copies ?? 1)
      checkLimit(limits, 'maxRows', reading.count += family?.copies ?? 1)
    }
  }

  for (const parent of parents) {
    const children = families.get(groupOf(relation.from, parent))?.children ?? []
    parent[relation.name] = relation.many ? children : children[0] ?? null
  }
  await loadIncludes(reading, query, [...copies.keys()], copies)
}
