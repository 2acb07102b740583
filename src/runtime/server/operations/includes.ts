import { type Field, joinValues, type Row } from '../../model/schema/catalog'
import { allOf, childOf, oneOf } from '../../model/conditions/compose'
import { checkLimit, chunks, type Limits } from '../../model/limits'
import { groupOf, type Rank } from '../../model/values/ordering'
import { parseQuery } from '../../model/queries/parse'
import type { Include, Query } from '../../model/queries/query'
import type { Scope } from '../db/sql/conditions'
import type { Database } from '../db/database'
import type { Selection } from '../db/sql/select'
import type { RelatedScopes } from './related-scopes'

/** The state of one read across its levels. */
export interface ReadContext extends RelatedScopes {
  database: Database
  limits: Limits
  /** The rows that the answer holds so far. */
  count: number
}

/** Keeps a statement well inside every driver's bound on parameters. */
const PARENTS_PER_STATEMENT = 1000

/** The query's columns that the caller may read, and those that joining it to other levels takes. */
export function fieldsToSelect(
  { collection, columns, includes, order }: Query,
  { hidden }: Scope,
  joinedBy: Field[] = [],
): Field[] {
  const fields = columns
    ? new Set([...columns, ...joinedBy, ...includes.flatMap(({ relation }) => relation.from)])
    : collection.fields.values()
  const readable = [...fields].filter(field => !hidden.includes(field))
  if (readable.length) return readable
  // A term of the order may be an extra, which is no column.
  const sorted = order.map(term => term.field).filter(field => collection.fields.has(field.name))
  return sorted.slice(0, 1)
}

/**
 * Nests the query's includes in its rows, with one statement for each relation, then takes out the fields that were
 * only selected for joining. Parents share their children, but JSON repeats them: `copies` says how often a row
 * stands in the answer, so that a cycle of relations cannot blow up unseen.
 */
export async function loadIncludes(
  reading: ReadContext,
  query: Query,
  rows: Row[],
  copies?: Map<Row, number>,
): Promise<void> {
  for (const include of query.includes) await loadInclude(reading, include, rows, copies)
  if (!query.columns) return
  const unasked = [...query.collection.fields.values()].filter(
    field => !query.columns!.includes(field),
  )
  for (const row of rows) {
    for (const { name } of unasked) Reflect.deleteProperty(row, name)
  }
}

/** The parents that have the same values in a relation's fields, and their children. */
interface Family {
  values: Row
  copies: number
  children: Row[]
}

async function loadInclude(
  reading: ReadContext,
  include: Include,
  parents: Row[],
  parentCopies?: Map<Row, number>,
): Promise<void> {
  const { relation, query } = include
  const families = new Map<Rank, Family>()
  const familyOf = (parent: Row): Rank =>
    groupOf(relation.to, joinValues(parent, relation.from, relation.to))
  for (const parent of parents) {
    const group = familyOf(parent)
    if (group === null) continue
    const family = families.get(group) ?? {
      values: joinValues(parent, relation.from, relation.to),
      copies: 0,
      children: [],
    }
    family.copies += parentCopies?.get(parent) ?? 1
    families.set(group, family)
  }

  const copies = new Map<Row, number>()
  for (const values of chunks(
    [...families.values()].map(family => family.values),
    PARENTS_PER_STATEMENT,
  )) {
    for (const [group, child] of await (relation.through ? selectThrough : selectChildren)(
      reading,
      include,
      values,
    )) {
      const family = families.get(group)
      if (!family || family.children.length === query.limit) continue
      family.children.push(child)
      copies.set(child, (copies.get(child) ?? 0) + family.copies)
      checkLimit(reading.limits, 'maxRows', (reading.count += family.copies))
    }
  }

  await loadIncludes(reading, query, [...copies.keys()], copies)
  const list = reading.lists.get(query.collection)!
  if (list.context.hooks.has('index.get.after', query.collection.name)) {
    for (const family of families.values()) {
      family.children = await list.present('index.get', family.children)
    }
  }
  for (const parent of parents) {
    const children = families.get(familyOf(parent))?.children ?? []
    parent[relation.name] = relation.many ? children : (children[0] ?? null)
  }
}

/** Rows up to the limit on an answer. Past it, this throws rather than give only some. */
async function selectAll(
  { database, limits, scopes }: ReadContext,
  selection: Omit<Selection, 'take' | 'scope'>,
): Promise<Row[]> {
  const { rows } = await database.select(
    { ...selection, scope: scopes.get(selection.query.collection), take: limits.maxRows + 1 },
    scopes,
  )
  checkLimit(limits, 'maxRows', rows.length)
  return rows
}

/** In order, each child with the group of its family. */
async function selectChildren(
  reading: ReadContext,
  { relation, query }: Include,
  values: Row[],
): Promise<[Rank, Row][]> {
  const rows = await selectAll(reading, {
    query,
    fields: fieldsToSelect(query, reading.scopes.get(query.collection)!, relation.to),
    parents: { fields: relation.to, values },
  })
  return rows.map(child => [groupOf(relation.to, child), child])
}

/** The same for many-to-many: one statement for the junction's rows, and one for the rows that they lead to. */
async function selectThrough(
  reading: ReadContext,
  { relation, query }: Include,
  values: Row[],
): Promise<[Rank, Row][]> {
  const { toTarget } = relation.through!
  const junction = {
    ...parseQuery(toTarget.source, {}, reading.limits),
    where: oneOf(relation.to, values),
  }
  const groups = new Map<Rank, Set<Rank>>()
  for (const link of await selectAll(reading, {
    query: junction,
    fields: [...relation.to, ...toTarget.from],
  })) {
    const child = groupOf(toTarget.to, joinValues(link, toTarget.from, toTarget.to))
    groups.set(child, (groups.get(child) ?? new Set()).add(groupOf(relation.to, link)))
  }
  const rows = await selectAll(reading, {
    query: { ...query, where: allOf(childOf(relation, values), query.where) },
    fields: fieldsToSelect(query, reading.scopes.get(query.collection)!, toTarget.to),
  })
  return rows.flatMap(child =>
    [...(groups.get(groupOf(toTarget.to, child)) ?? [])].map((group): [Rank, Row] => [
      group,
      child,
    ]),
  )
}
