import { type Column, entityKind, getTableName, type Table } from 'drizzle-orm'
import type { CollectionSpec, RelationSpec } from '../../runtime/model/manifest'
import { messageOf, SetupError } from '../errors'
import { fieldNames } from '../tables'

/** Starts the names of the relations that a many-to-many one is made of. They are not for apps. */
export const JUNCTION_PREFIX = '$'

/** Columns of two tables that are equal in related rows. */
interface Join {
  from: unknown[]
  to: unknown[]
}

/** A relation as the app declared it, in either version of Drizzle. In place of a join, it may have the reason why there is none. */
interface Declared {
  table: Table
  name: string
  target: Table
  many: boolean
  join: Join | string
  /** The junction's columns that equal `from` and `to`. */
  through?: Join & { table: Table }
}

/** Adds the relations among a schema's exports. One that cannot be offered is left out with a warning. */
export function addDeclaredRelations(collections: Record<string, CollectionSpec>, exports: unknown[], names: Map<unknown, string>, warn: (message: string) => void): void {
  const add = (table: Table, name: string, spec: RelationSpec): string => {
    (collections[names.get(table)!]!.relations ??= {})[name] = spec
    return name
  }
  const direct = (table: Table, from: unknown[], target: Table, to: unknown[], many: boolean): RelationSpec =>
    ({ target: names.get(target)!, ...many && { many }, from: fieldNames(table, from), to: fieldNames(target, to) })

  for (const { table, name, target, many, join, through } of [...readRelations(exports, names), ...exports.flatMap(readDefinedRelations)]) {
    const source = names.get(table)
    if (!source) continue
    const flaw = Object.hasOwn(collections[source]!.fields, name)
      ? 'a field has the same name. Rename one of them'
      : !names.has(target) || (through && !names.has(through.table)) ? 'the schema does not export its table. Export that table' : join
    if (typeof flaw === 'string') {
      warn(`The relation "${name}" of "${source}" is left out, because ${flaw}.`)
    }
    else if (through) {
      const part = `${JUNCTION_PREFIX}${source}.${name}`
      const toJunction = direct(table, flaw.from, through.table, through.from, true)
      add(table, name, { ...toJunction, target: names.get(target)!, many: many || undefined, through: [
        add(table, part, toJunction),
        add(through.table, `${part}.target`, direct(through.table, through.to, target, flaw.to, false)),
        add(target, `${part}.back`, direct(target, flaw.to, through.table, through.to, true)),
      ] })
    }
    else {
      add(table, name, direct(table, flaw.from, target, flaw.to, many))
    }
  }
}

interface Side {
  target: Table
  many: boolean
  config?: { fields?: Column[], references?: Column[], relationName?: string }
}

/** `relations(table, ({ one, many }) => ...)`. Its callback gets helpers of ours, since Drizzle 1.0 has moved its own. */
function readRelations(exports: unknown[], names: Map<unknown, string>): Declared[] {
  const helper = (many: boolean) => (target: Table, config?: Side['config']) => ({ withFieldName: (): Side => ({ target, many, config }) })
  const sides = exports.filter(value => (value?.constructor as { [entityKind]?: string } | undefined)?.[entityKind] === 'Relations').flatMap((value) => {
    const { table, config } = value as { table: Table, config: (helpers: object) => Record<string, Side> }
    try {
      return Object.entries(config({ one: helper(false), many: helper(true) })).map(([name, side]) => {
        if (!side.target || side.config?.fields?.includes(undefined!) || side.config?.references?.includes(undefined!)) throw new Error(`"${name}" names a table or a column that does not exist`)
        return { table, name, ...side }
      })
    }
    catch (cause) {
      throw new SetupError(`The relations of "${names.get(table) ?? getTableName(table)}" failed to load: ${messageOf(cause)}`, { cause })
    }
  })

  return sides.map((side) => {
    const { table, target, config: { fields, references = [], relationName } = {} } = side
    if (fields) return { ...side, join: { from: fields, to: references } }
    const [inverse, another] = sides.filter(other => other.table === target && other.target === table && other.config?.fields && other.config.relationName === relationName)
    if (another) return { ...side, join: `"${names.get(target)}" has several relations that could be its other side. Give each pair a relationName` }
    if (inverse) return { ...side, join: { from: inverse.config!.references!, to: inverse.config!.fields! } }
    return { ...side, join: `"${names.get(target)}" has no other side for it. Add one(${names.get(table)}, { fields, references${relationName ? `, relationName: '${relationName}'` : ''} }) there` }
  })
}

interface DefinedRelation {
  relationType: 'one' | 'many'
  targetTable: Table
  sourceColumns: unknown[]
  targetColumns: unknown[]
  where?: unknown
  throughTable?: Table
  through?: { source: unknown[], target: unknown[] }
}

/** What `defineRelations` of Drizzle 1.0 returns: `{ table, relations }` for each table, with both sides resolved. */
function readDefinedRelations(value: unknown): Declared[] {
  const columns = (wrapped: unknown[]): unknown[] => wrapped.map(column => (column as { _?: { column?: unknown } })._?.column ?? column)
  return Object.values(Object(value) as Record<string, { table?: Table, relations?: Record<string, DefinedRelation> } | undefined>).flatMap(entry =>
    Object.entries(entry?.relations ?? {}).filter(([, relation]) => relation?.relationType).map(([name, relation]) => ({
      table: entry!.table!,
      name,
      target: relation.targetTable,
      many: relation.relationType === 'many',
      join: typeof relation.where === 'object' ? 'it has a "where" of its own. Declare it without one, and give the condition in the include' : { from: columns(relation.sourceColumns), to: columns(relation.targetColumns) },
      through: relation.through && { table: relation.throughTable!, from: columns(relation.through.source), to: columns(relation.through.target) },
    })))
}
