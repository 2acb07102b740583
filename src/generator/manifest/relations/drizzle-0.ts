/** Reads the relations that are declared as in Drizzle 0.x: `relations(table, callback)`. */
import { type Column, entityKind, getTableName, type Table } from 'drizzle-orm'
import { defined } from '../../../runtime/model/assert'
import { messageOf, SetupError } from '../../errors'
import type { CollectionNames } from '../tables'
import type { Declaration } from './declaration'

/** The second argument of `one()` and `many()`. A column is `undefined` if the app misspelt it. */
interface SideConfig {
  fields?: (Column | undefined)[]
  references?: (Column | undefined)[]
  relationName?: string
}

/** One call of `one()` or `many()`. */
interface HelperCall {
  target: Table
  many: boolean
  config?: SideConfig
}

/** One direction of a relation. Only one of a relation's two sides has to name the columns. */
interface Side extends HelperCall {
  table: Table
  name: string
}

/** What `relations()` returns. */
interface Relations {
  table: Table
  config: (helpers: object) => Record<string, HelperCall>
}

/** Stand-ins for Drizzle's helpers, which version 1.0 has moved. They record their arguments. */
const HELPERS = { one: createHelper(false), many: createHelper(true) }

export function readDrizzle0Relations(exports: unknown[], names: CollectionNames): Declaration[] {
  const sides = exports.filter(isRelations).flatMap(relations => readSides(relations, names))

  return sides.map(side => {
    const { table, name, target, many } = side
    return { table, name, target, many, join: joinOf(side, sides, names) }
  })
}

function createHelper(many: boolean): (target: Table, config?: SideConfig) => object {
  // Drizzle calls `withFieldName` on each result of the app's callback, and keeps what it returns.
  return (target, config) => ({ withFieldName: (): HelperCall => ({ target, many, config }) })
}

function isRelations(value: unknown): value is Relations {
  const constructor = value?.constructor as { [entityKind]?: string } | undefined
  return constructor?.[entityKind] === 'Relations'
}

function readSides({ table, config }: Relations, names: CollectionNames): Side[] {
  try {
    return Object.entries(config(HELPERS)).map(([name, call]) => {
      checkArguments(name, call)
      return { table, name, ...call }
    })
  } catch (cause) {
    const tableName = names.get(table) ?? getTableName(table)
    throw new SetupError(`The relations of "${tableName}" failed to load: ${messageOf(cause)}`, {
      cause,
    })
  }
}

function checkArguments(name: string, { target, config }: HelperCall): void {
  const lacksColumn = config?.fields?.includes(undefined) || config?.references?.includes(undefined)
  if (!target || lacksColumn) {
    throw new Error(`"${name}" names a table or a column that does not exist`)
  }
  if (config?.fields && config.fields.length !== config.references?.length) {
    throw new Error(`"${name}" needs one column in "references" for each in "fields"`)
  }
}

/** A side that names no columns takes them from its inverse, the relation's other side. */
function joinOf(side: Side, sides: Side[], names: CollectionNames): Declaration['join'] {
  const { fields, references = [], relationName } = side.config ?? {}
  if (fields) return { from: fields, to: references }

  const targetName = names.get(side.target)
  const [inverse, secondInverse] = sides.filter(candidate => isInverseOf(side, candidate))

  if (!inverse) {
    const nameOption = relationName ? `, relationName: '${relationName}'` : ''
    const fix = `one(${names.get(side.table)}, { fields, references${nameOption} })`
    return { problem: `"${targetName}" has no other side for it. Add ${fix} there` }
  }
  if (secondInverse) {
    return {
      problem:
        `"${targetName}" has several relations that could be its other side. ` +
        'Give each pair a relationName',
    }
  }

  return {
    from: defined(inverse.config?.references, 'Expected references beside the fields of one()'),
    to: defined(inverse.config?.fields, 'Expected the inverse side to name its fields'),
  }
}

function isInverseOf(side: Side, candidate: Side): boolean {
  if (!candidate.config?.fields) return false

  const pointsBack = candidate.table === side.target && candidate.target === side.table
  return pointsBack && candidate.config.relationName === side.config?.relationName
}
