import { type Column, entityKind, getTableName, type Table } from 'drizzle-orm'
import { isRecord } from '../../../runtime/model/schema/catalog'
import type { CollectionSpec, RelationSpec } from '../../../runtime/model/schema/manifest'
import { messageOf, SetupError } from '../../errors'
import { fieldNames } from '../tables'
import { translateFilter, UnsupportedFilter } from './filter'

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
  /** Drizzle 1.0's filter of the target's rows. */
  where?: object
  /** The junction's columns that equal `from` and `to`. */
  through?: Join & { table: Table }
}

/** Adds the relations among a schema's exports. One that cannot be offered is left out with a warning. */
export function addDeclaredRelations(
  collections: Record<string, CollectionSpec>,
  exports: unknown[],
  names: Map<unknown, string>,
  warn: (message: string) => void,
): void {
  const add = (table: Table, name: string, spec: RelationSpec): string => {
    ;(collections[names.get(table)!]!.relations ??= {})[name] = spec
    return name
  }
  const direct = (
    table: Table,
    from: unknown[],
    target: Table,
    to: unknown[],
    many: boolean,
  ): RelationSpec => ({
    target: names.get(target)!,
    ...(many && { many }),
    from: fieldNames(table, from),
    to: fieldNames(target, to),
  })

  for (const relation of [
    ...readRelations(exports, names),
    ...exports.flatMap(readDefinedRelations),
  ]) {
    const { table, name, target, many, join, through } = relation
    const source = names.get(table)
    if (!source) continue
    const leaveOut = (reason: string): void =>
      warn(`The relation "${name}" of "${source}" is left out, because ${reason}.`)
    if (!names.has(target) || (through && !names.has(through.table))) {
      leaveOut('the schema does not export its table. Export that table')
      continue
    }
    if (typeof join === 'string') {
      leaveOut(join)
      continue
    }

    let where: unknown
    try {
      where =
        relation.where && translateFilter(relation.where, collections[names.get(target)!]!.fields)
    } catch (error) {
      if (!(error instanceof UnsupportedFilter)) throw error
      leaveOut(
        `its "where" uses ${error.message}, and only tests of the target's fields work in a browser. Give the condition in the include`,
      )
      continue
    }
    const isRenamed = !!where || Object.hasOwn(collections[source]!.fields, name)
    const listedName = isRenamed ? `$${name}` : name
    const renaming = isRenamed && { shownAs: name, where }

    if (through) {
      const part = `${JUNCTION_PREFIX}${source}.${name}`
      const toJunction = direct(table, join.from, through.table, through.from, true)
      add(table, listedName, {
        ...toJunction,
        ...renaming,
        target: names.get(target)!,
        many: many || undefined,
        through: [
          add(table, part, toJunction),
          add(
            through.table,
            `${part}.target`,
            direct(through.table, through.to, target, join.to, false),
          ),
          add(target, `${part}.back`, direct(target, join.to, through.table, through.to, true)),
        ],
      })
    } else {
      add(table, listedName, { ...direct(table, join.from, target, join.to, many), ...renaming })
    }
  }
}

interface Side {
  target: Table
  many: boolean
  config?: { fields?: Column[]; references?: Column[]; relationName?: string }
}

/** `relations(table, ({ one, many }) => ...)`. Its callback gets helpers of ours, since Drizzle 1.0 has moved its own. */
function readRelations(exports: unknown[], names: Map<unknown, string>): Declared[] {
  const helper = (many: boolean) => (target: Table, config?: Side['config']) => ({
    withFieldName: (): Side => ({ target, many, config }),
  })
  const sides = exports
    .filter(
      value =>
        (value?.constructor as { [entityKind]?: string } | undefined)?.[entityKind] === 'Relations',
    )
    .flatMap(value => {
      const { table, config } = value as {
        table: Table
        config: (helpers: object) => Record<string, Side>
      }
      try {
        return Object.entries(config({ one: helper(false), many: helper(true) })).map(
          ([name, side]) => {
            if (
              !side.target ||
              side.config?.fields?.includes(undefined!) ||
              side.config?.references?.includes(undefined!)
            ) {
              throw new Error(`"${name}" names a table or a column that does not exist`)
            }
            return { table, name, ...side }
          },
        )
      } catch (cause) {
        throw new SetupError(
          `The relations of "${names.get(table) ?? getTableName(table)}" failed to load: ${messageOf(cause)}`,
          { cause },
        )
      }
    })

  return sides.map(side => {
    const { table, target, config: { fields, references = [], relationName } = {} } = side
    if (fields) return { ...side, join: { from: fields, to: references } }
    const [inverse, another] = sides.filter(
      other =>
        other.table === target &&
        other.target === table &&
        other.config?.fields &&
        other.config.relationName === relationName,
    )
    if (another) {
      return {
        ...side,
        join: `"${names.get(target)}" has several relations that could be its other side. Give each pair a relationName`,
      }
    }
    if (inverse) {
      return { ...side, join: { from: inverse.config!.references!, to: inverse.config!.fields! } }
    }
    return {
      ...side,
      join: `"${names.get(target)}" has no other side for it. Add one(${names.get(table)}, { fields, references${relationName ? `, relationName: '${relationName}'` : ''} }) there`,
    }
  })
}

interface DefinedRelation {
  relationType: 'one' | 'many'
  targetTable: Table
  sourceColumns: unknown[]
  targetColumns: unknown[]
  where?: unknown
  /** The filter is that of the other side, and so tests the source's rows. */
  isFilterReversed?: boolean
  throughTable?: Table
  through?: { source: unknown[]; target: unknown[] }
}

/** What `defineRelations` of Drizzle 1.0 returns: `{ table, relations }` for each table, with both sides resolved. */
function readDefinedRelations(value: unknown): Declared[] {
  const columns = (wrapped: unknown[]): unknown[] =>
    wrapped.map(column => (column as { _?: { column?: unknown } })._?.column ?? column)
  return Object.values(
    Object(value) as Record<
      string,
      { table?: Table; relations?: Record<string, DefinedRelation> } | undefined
    >,
  ).flatMap(entry =>
    Object.entries(entry?.relations ?? {})
      .filter(([, relation]) => relation?.relationType)
      .map(([name, relation]) => ({
        table: entry!.table!,
        name,
        target: relation.targetTable,
        many: relation.relationType === 'many',
        where: isRecord(relation.where) ? relation.where : undefined,
        join:
          isRecord(relation.where) && relation.isFilterReversed
            ? 'it takes the "where" of its other side. Give it a "from" and a "to" of its own'
            : { from: columns(relation.sourceColumns), to: columns(relation.targetColumns) },
        through: relation.through && {
          table: relation.throughTable!,
          from: columns(relation.through.source),
          to: columns(relation.through.target),
        },
      })),
  )
}
