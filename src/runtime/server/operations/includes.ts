/**
 * Loads the related rows that a query includes, and nests them in its rows. Each relation takes one
 * statement for up to a thousand parents, and a many-to-many relation takes two.
 *
 * Loading runs no hook, and nesting no statement. So equal reads can share what has been loaded.
 *
 * Parents share the objects of their children, but JSON repeats a child under each parent. So the
 * limit `maxRows` counts a row once for each time that it occurs in the response. Otherwise a cycle
 * of relations could make a huge response out of a few rows.
 */
import { defined } from '../../model/assert'
import { allOf, childOf, oneOf } from '../../model/conditions/compose'
import { checkLimit, type Limits } from '../../model/limits'
import { chunks } from '../../model/chunks'
import { parseQuery } from '../../model/queries/parse'
import type { Include, Query } from '../../model/queries/query'
import {
  type Field,
  isRecord,
  joinValues,
  type Relation,
  type Row,
} from '../../model/schema/catalog'
import { microsecondsOf, setMicroseconds } from '../../model/values/dates'
import { groupOf, type Rank } from '../../model/values/ordering'
import { mapMembers } from '../../model/values/values'
import { relatedScope } from '../access/hidden-fields'
import type { Database } from '../db/database'
import type { Scope } from '../db/sql/conditions'
import type { Selection } from '../db/sql/select'
import type { RelatedScopes } from './related-scopes'

/** The state of one read, which all of its includes share. */
export interface ReadContext {
  scopes: RelatedScopes['scopes']
  database: Database
  limits: Limits
  /** The number of rows in the response so far. */
  rowCount: number
}

/** The rows of a query or of an include, and what their own includes have loaded. */
export interface RowTree {
  rows: Row[]
  /** One for each of the query's includes, in their order. */
  branches: Branch[]
}

interface Branch extends RowTree {
  /** Their children are among `rows`. */
  families: Map<Rank, Family>
}

/** How often each row occurs in the response. Without this map, each occurs once. */
type Occurrences = Map<Row, number>

/** The parents that have the same values in a relation's fields, and their children. */
interface Family {
  /** The values that the children have in the relation's fields. */
  values: Row
  /** How often these parents occur in the response, all together. */
  occurrences: number
  children: Row[]
}

/** A related row, and the key of the family to which it belongs. */
type Child = [familyKey: Rank, row: Row]

/** Keeps a statement well inside every driver's bound on parameters. */
const PARENTS_PER_STATEMENT = 1000

/** The query's columns and those that its joins need, without the hidden ones. */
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

  // SQL needs at least one column. A term of the order will do, unless it is a hook's extra.
  const sortedBy = order.map(term => term.field).filter(field => collection.fields.has(field.name))
  return sortedBy.slice(0, 1)
}

/** Loads the includes of the rows, at every depth. */
export async function loadIncludes(
  context: ReadContext,
  query: Query,
  rows: Row[],
  occurrences?: Occurrences,
): Promise<Branch[]> {
  const branches: Branch[] = []
  for (const include of query.includes) {
    branches.push(await loadInclude(context, include, rows, occurrences))
  }
  return branches
}

async function loadInclude(
  context: ReadContext,
  include: Include,
  parents: Row[],
  parentOccurrences: Occurrences | undefined,
): Promise<Branch> {
  const families = groupIntoFamilies(include.relation, parents, parentOccurrences)
  const occurrences = await loadChildren(context, include, families)
  const rows = [...occurrences.keys()]
  const branches = await loadIncludes(context, include.query, rows, occurrences)
  return { rows, branches, families }
}

/**
 * Nests the includes in the rows, as the `after` hooks of their collections leave them. It then
 * removes the fields that were selected only for joining.
 */
export async function nestIncludes(
  lists: RelatedScopes['lists'],
  { collection, columns, includes }: Query,
  { rows, branches }: RowTree,
): Promise<void> {
  for (const [position, include] of includes.entries()) {
    const branch = defined(branches[position], 'Expected a branch for each include')
    await nestInclude(lists, include, rows, branch)
  }
  if (!columns) return

  const unrequested = [...collection.fields.values()].filter(field => !columns.includes(field))
  for (const row of rows) {
    for (const { name } of unrequested) Reflect.deleteProperty(row, name)
  }
}

async function nestInclude(
  lists: RelatedScopes['lists'],
  { relation, query }: Include,
  parents: Row[],
  branch: Branch,
): Promise<void> {
  const { families } = branch
  await nestIncludes(lists, query, branch)

  const list = defined(lists.get(query.collection), 'Expected a list for each include')
  if (list.context.hooks.has('index.get.after', query.collection.name)) {
    for (const family of families.values()) {
      family.children = await list.present('index.get', family.children)
    }
  }

  for (const parent of parents) {
    const children = families.get(familyKeyOf(relation, parent))?.children ?? []
    parent[relation.name] = relation.many ? children : (children[0] ?? null)
  }
}

/** A copy that can be nested, and changed by hooks, without a trace in the original. */
export function copyTree({ rows, branches }: RowTree): RowTree {
  return {
    rows: rows.map(row => mapMembers(row, copyDeeply) as Row),
    branches: branches.map(copyBranch),
  }
}

function copyBranch(branch: Branch): Branch {
  const tree = copyTree(branch)
  const copies = new Map(branch.rows.map((row, position) => [row, tree.rows[position]]))
  const copyOf = (row: Row): Row => defined(copies.get(row), 'Expected each child among the rows')

  const families = new Map<Rank, Family>()
  for (const [familyKey, family] of branch.families) {
    families.set(familyKey, { ...family, children: family.children.map(copyOf) })
  }
  return { ...tree, families }
}

/**
 * Unlike `copyValue`, this also copies dates and bytes, which a hook can change in place. An
 * instance of a custom type's class cannot be copied, and stays the same object.
 */
function copyDeeply(value: unknown): unknown {
  // A `Buffer` has a `slice` of its own, which does not copy.
  if (value instanceof Uint8Array) return Uint8Array.prototype.slice.call(value)
  if (isClassInstance(value)) return value
  if (!(value instanceof Date)) return mapMembers(value, copyDeeply)

  const copy = new Date(value)
  setMicroseconds(copy, microsecondsOf(value))
  return copy
}

function isClassInstance(value: unknown): boolean {
  const prototype: unknown = isRecord(value) ? Object.getPrototypeOf(value) : null
  return prototype !== null && prototype !== Object.prototype
}

/** `null` for a parent that has NULL in a joining field, and so has no children. */
function familyKeyOf({ from, to }: Relation, parent: Row): Rank {
  return groupOf(to, joinValues(parent, from, to))
}

function groupIntoFamilies(
  relation: Relation,
  parents: Row[],
  occurrences: Occurrences | undefined,
): Map<Rank, Family> {
  const families = new Map<Rank, Family>()
  for (const parent of parents) {
    const familyKey = familyKeyOf(relation, parent)
    if (familyKey === null) continue

    let family = families.get(familyKey)
    if (!family) {
      const values = joinValues(parent, relation.from, relation.to)
      family = { values, occurrences: 0, children: [] }
      families.set(familyKey, family)
    }
    family.occurrences += occurrences?.get(parent) ?? 1
  }
  return families
}

/** Fills in each family's children, and returns how often each child occurs in the response. */
async function loadChildren(
  context: ReadContext,
  include: Include,
  families: Map<Rank, Family>,
): Promise<Occurrences> {
  const select = include.relation.through ? selectThroughJunction : selectChildren
  const allValues = [...families.values()].map(family => family.values)
  const occurrences: Occurrences = new Map()

  for (const values of chunks(allValues, PARENTS_PER_STATEMENT)) {
    for (const [familyKey, child] of await select(context, include, values)) {
      const family = families.get(familyKey)
      if (!family || family.children.length === include.query.limit) continue

      family.children.push(child)
      occurrences.set(child, (occurrences.get(child) ?? 0) + family.occurrences)
      context.rowCount += family.occurrences
      checkLimit(context.limits, 'maxRows', context.rowCount)
    }
  }
  return occurrences
}

/** The children of the families with these values, in the query's order. */
async function selectChildren(
  context: ReadContext,
  { relation, query }: Include,
  values: Row[],
): Promise<Child[]> {
  const rows = await selectAll(context, {
    query,
    fields: fieldsToSelect(query, relatedScope(context.scopes, query.collection), relation.to),
    parents: { fields: relation.to, values },
  })
  return rows.map(child => [groupOf(relation.to, child), child])
}

/** Like `selectChildren` for a many-to-many relation, where a child may be in several families. */
async function selectThroughJunction(
  context: ReadContext,
  { relation, query }: Include,
  values: Row[],
): Promise<Child[]> {
  const { toTarget } = defined(relation.through, 'Expected a many-to-many relation')
  const wholeJunction = parseQuery(toTarget.source, {}, context.limits)
  const links = await selectAll(context, {
    query: { ...wholeJunction, where: oneOf(relation.to, values) },
    fields: [...relation.to, ...toTarget.from],
  })

  const familyKeysByChild = new Map<Rank, Set<Rank>>()
  for (const link of links) {
    const childKey = groupOf(toTarget.to, joinValues(link, toTarget.from, toTarget.to))
    const familyKeys = familyKeysByChild.get(childKey) ?? new Set()
    familyKeys.add(groupOf(relation.to, link))
    familyKeysByChild.set(childKey, familyKeys)
  }

  const rows = await selectAll(context, {
    query: { ...query, where: allOf(childOf(relation, values), query.where) },
    fields: fieldsToSelect(query, relatedScope(context.scopes, query.collection), toTarget.to),
  })
  return rows.flatMap(child => {
    const familyKeys = familyKeysByChild.get(groupOf(toTarget.to, child)) ?? []
    return [...familyKeys].map((familyKey): Child => [familyKey, child])
  })
}

/** Selects every matching row in the collection's scope. It throws if there are too many. */
async function selectAll(
  { database, limits, scopes }: ReadContext,
  selection: Omit<Selection, 'take' | 'scope'>,
): Promise<Row[]> {
  const scope = relatedScope(scopes, selection.query.collection)
  const { rows } = await database.select({ ...selection, scope, take: limits.maxRows + 1 }, scopes)
  checkLimit(limits, 'maxRows', rows.length)
  return rows
}
