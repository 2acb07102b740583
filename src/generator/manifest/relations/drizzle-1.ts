/** Reads the relations that are declared with `defineRelations` of Drizzle 1.0. */
import type { Table } from 'drizzle-orm'
import { defined } from '../../../runtime/model/assert'
import { isRecord } from '../../../runtime/model/schema/catalog'
import type { Declaration, Junction } from './declaration'

/** A relation whose columns Drizzle has already resolved, on both sides. */
interface ResolvedRelation {
  relationType: 'one' | 'many'
  targetTable: Table
  sourceColumns: unknown[]
  targetColumns: unknown[]
  where?: unknown
  /** The filter is inherited from the other side, and so tests the source's rows. */
  isFilterReversed?: boolean
  throughTable?: Table
  through?: { source: unknown[]; target: unknown[] }
}

/** `defineRelations` returns an object with one of these for each table. */
interface TableEntry {
  table?: Table
  relations?: Record<string, ResolvedRelation | undefined>
}

/** `value` is any export of the schema. It is recognised by its shape, since it has no class. */
export function readDrizzle1Relations(value: unknown): Declaration[] {
  const entries = Object.values<TableEntry | undefined>(Object(value))
  const declarations: Declaration[] = []

  for (const entry of entries) {
    if (!entry?.table) continue
    for (const [name, relation] of Object.entries(entry.relations ?? {})) {
      if (relation?.relationType) declarations.push(toDeclaration(entry.table, name, relation))
    }
  }
  return declarations
}

function toDeclaration(table: Table, name: string, relation: ResolvedRelation): Declaration {
  return {
    table,
    name,
    target: relation.targetTable,
    many: relation.relationType === 'many',
    where: isRecord(relation.where) ? relation.where : undefined,
    join: joinOf(relation),
    through: junctionOf(relation),
  }
}

function joinOf(relation: ResolvedRelation): Declaration['join'] {
  if (isRecord(relation.where) && relation.isFilterReversed) {
    return {
      problem: 'it takes the "where" of its other side. Give it a "from" and a "to" of its own',
    }
  }
  return {
    from: relation.sourceColumns.map(unwrapColumn),
    to: relation.targetColumns.map(unwrapColumn),
  }
}

function junctionOf({ through, throughTable }: ResolvedRelation): Junction | undefined {
  if (!through) return undefined
  return {
    table: defined(throughTable, 'Expected a many-to-many relation to have a junction table'),
    from: through.source.map(unwrapColumn),
    to: through.target.map(unwrapColumn),
  }
}

/** Drizzle leaves some columns in the wrapper that its relation builder puts around them. */
function unwrapColumn(column: unknown): unknown {
  const wrapper = column as { _?: { column?: unknown } }
  return wrapper._?.column ?? column
}
