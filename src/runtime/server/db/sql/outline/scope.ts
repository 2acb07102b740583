/**
 * Finds the column that a name stands for, as the database does: in the innermost select first. The
 * database may have columns that the schema lacks, so a name that is not found where the database
 * would look first is not looked for further out.
 */
import type { Collection, Field } from '../../../../model/schema/catalog'
import type { Path } from './lexer'
import type { StoredSchema } from './stored-schema'
import type { Identifier } from './syntax'

/** One occurrence of a table: the filtered one, or one in the `from` of a subquery. */
export interface Source {
  collection: Collection
  /** Its alias, or else the path of its table. */
  path: Identifier[]
  /** The fields that the understood parts of the SQL read. */
  fields: Set<Field>
  /** A part that is not understood could read any of its fields. */
  isInUnreadSql: boolean
}

export interface Scope {
  sources: Source[]
  /** In the condition of a join, the tables that are joined later. Only SQLite sees them there. */
  later?: Source[]
  outer?: Scope
}

export interface SourceField {
  source: Source
  field: Field
}

export function createSource(collection: Collection, path: Identifier[]): Source {
  return { collection, path, fields: new Set(), isInUnreadSql: false }
}

export function resolve(schema: StoredSchema, scope: Scope, path: Path): SourceField | undefined {
  const name = path.parts.at(-1)
  if (!name || schema.facts.syntax.sessionWords.test(path.word ?? '')) return undefined

  const qualifier = path.parts.slice(0, -1)
  const sources = qualifier.length ? sourcesNamed(schema, scope, qualifier) : scope.sources
  const found = sources.flatMap(source => {
    const field = schema.fieldNamed(source.collection, name)
    return field ? [{ source, field }] : []
  })

  const [only] = found
  return only && found.length === 1 && !scope.later?.includes(only.source) ? only : undefined
}

/** The source that a qualifier surely names, as a list of one or none. */
function sourcesNamed(schema: StoredSchema, scope: Scope, qualifier: Identifier[]): Source[] {
  const looseNameOf = (path: Identifier[]): string | undefined => path.at(-1)?.name.toLowerCase()
  const similar = scope.sources.filter(({ path }) => looseNameOf(path) === looseNameOf(qualifier))

  if (!similar.length) {
    const { outer } = scope
    if (!outer) return []
    return sourcesNamed(schema, outer, qualifier).filter(source => !outer.later?.includes(source))
  }
  if (similar.length > 1) return []
  return similar.filter(({ path }) => schema.isSamePath(path.slice(-qualifier.length), qualifier))
}
