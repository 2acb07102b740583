import { Column, getViewSelectedFields, is, isTable, SQL, type View } from 'drizzle-orm'
import type { CollectionSpec, DialectName, Manifest } from '../../runtime/model/schema/manifest'
import type { Source } from '../project/collection-names'
import type { Schema } from '../project/schema'
import { describeField } from './fields'
import { addDeclaredRelations } from './relations/declared'
import { addImpliedRelations } from './relations/implied'
import { type CollectionNames, describeTable } from './tables'

/** The store's own members start with `$`, and the API's own routes with `_`. */
const RESERVED_NAME = /^[$_]/

/** Describes a schema as plain data. `warn` is called for each part left out or made read-only. */
export function buildManifest(
  dialect: DialectName,
  schema: Schema,
  warn: (message: string) => void,
): Manifest {
  const sources: Source[] = []
  for (const source of schema.sources) {
    const reason = reasonToLeaveOut(source)
    if (reason) warn(`"${source.name}" is left out, because ${reason}.`)
    else sources.push(source)
  }

  const names: CollectionNames = new Map(sources.map(({ value, name }) => [value, name]))
  const collections: Record<string, CollectionSpec> = {}
  for (const { name, value } of sources) {
    if (!isTable(value)) {
      collections[name] = describeView(value)
      continue
    }

    const collection = describeTable(dialect, name, value, names)
    if (!collection.key.length) {
      warn(`Table "${name}" has no primary key, so it is read-only. Add one to write to it.`)
    }
    collections[name] = collection
  }

  addDeclaredRelations(collections, schema.others, names, warn)
  addImpliedRelations(collections)
  return { dialect, collections }
}

function reasonToLeaveOut({ name, value }: Source): string | undefined {
  if (RESERVED_NAME.test(name)) {
    return 'names that start with $ or _ are reserved. Export it under another name'
  }
  if (isTable(value) || hasPlainFields(value)) return undefined

  return (
    'it selects something other than columns and named expressions. ' +
    'Name each expression with .as()'
  )
}

function hasPlainFields(view: View): boolean {
  try {
    const fields = Object.values(getViewSelectedFields(view))
    return fields.every(field => is(field, Column) || is(field, SQL.Aliased))
  } catch {
    // Drizzle throws when an unnamed expression is read.
    return false
  }
}

function describeView(view: View): CollectionSpec {
  const selection = getViewSelectedFields(view) as Record<string, Column | SQL.Aliased>
  // Any column may come from the outer side of a join, so every field is nullable.
  const fields = Object.entries(selection).map(([name, column]) => [
    name,
    { ...describeField(column, false), nullable: true },
  ])
  return { fields: Object.fromEntries(fields), key: [] }
}
