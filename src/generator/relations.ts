import { type Column, createTableRelationsHelpers, getTableColumns, getTableName, is, One, type Relation, type Table } from 'drizzle-orm'
import type { RelationSpec } from '../runtime/model/manifest'
import { messageOf, SetupError } from './errors'
import type { Schema } from './schema'

/** The property names of columns of a table. */
export function fieldNames(table: Table, columns: readonly Column[]): string[] {
  const entries = Object.entries(getTableColumns(table))
  // A table's extra config may hold copies of its columns.
  return columns.map(column => (entries.find(([, other]) => other === column) ?? entries.find(([, other]) => other.name === column.name))![0])
}

/** The relations of each table, by their names. One that cannot be resolved is left out with a warning. */
export function describeRelations({ sources, relations }: Schema, warn: (message: string) => void): Map<unknown, Record<string, RelationSpec>> {
  const names = new Map<unknown, string>(sources.map(({ value, name }) => [value, name]))
  const declared = new Map<Table, [string, Relation][]>()
  for (const { table, config } of relations) {
    try {
      declared.set(table, [...declared.get(table) ?? [], ...Object.entries<Relation>(config(createTableRelationsHelpers(table)))])
    }
    catch (cause) {
      throw new SetupError(`The relations of "${names.get(table) ?? getTableName(table)}" failed to load: ${messageOf(cause)}`, { cause })
    }
  }

  function describe(table: Table, relation: Relation): RelationSpec | string {
    const { referencedTable, relationName } = relation
    const target = names.get(referencedTable)
    if (!target) return 'the schema does not export its table. Export that table'
    const joinOf = (one: Relation): One['config'] => is(one, One) ? one.config : undefined
    const own = joinOf(relation)
    if (own) return { target, from: fieldNames(table, own.fields), to: fieldNames(referencedTable, own.references) }

    const inverses = (declared.get(referencedTable) ?? [])
      .flatMap(([, other]) => (other.referencedTable === table && other.relationName === relationName && joinOf(other)) || [])
    if (inverses.length > 1) return `"${target}" has several relations that could be its other side. Give each pair a relationName`
    if (!inverses[0]) return `"${target}" has no other side for it. Add one(${names.get(table)}, { fields, references${relationName ? `, relationName: '${relationName}'` : ''} }) there`
    return { target, ...!is(relation, One) && { many: true }, from: fieldNames(table, inverses[0].references), to: fieldNames(referencedTable, inverses[0].fields) }
  }

  const described = new Map<unknown, Record<string, RelationSpec>>()
  for (const [table, entries] of declared) {
    if (!names.has(table)) continue
    described.set(table, Object.fromEntries(entries.flatMap(([name, relation]) => {
      const spec = Object.hasOwn(getTableColumns(table), name) ? 'a field has the same name. Rename one of them' : describe(table, relation)
      if (typeof spec !== 'string') return [[name, spec]]
      warn(`The relation "${name}" of "${names.get(table)}" is left out, because ${spec}.`)
      return []
    })))
  }
  return described
}
