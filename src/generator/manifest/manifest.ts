import { Column, getViewSelectedFields, is, isTable, SQL, type View } from 'drizzle-orm'
import type { CollectionSpec, DialectName, Manifest } from '../../runtime/model/schema/manifest'
import { describeField } from './fields'
import { addDeclaredRelations } from './relations/declared'
import { addImpliedRelations } from './relations/implied'
import type { Schema, Source } from '../project/schema'
import { describeTable } from './tables'

/** The store's own members start with `$`, and the API's own routes with `_`. */
const RESERVED_NAME = /^[$_]/

/** Describes a schema as plain data. `warn` hears of each part that is left out or read-only. */
export function buildManifest(
  dialect: DialectName,
  schema: Schema,
  warn: (message: string) => void,
): Manifest {
  const sources = schema.sources.filter(source => {
    const flaw = flawOf(source)
    if (flaw) warn(`"${source.name}" is left out, because ${flaw}.`)
    return !flaw
  })
  const names = new Map<unknown, string>(sources.map(({ value, name }) => [value, name]))

  const collections: Record<string, CollectionSpec> = {}
  for (const { name, value } of sources) {
    const spec = isTable(value) ? describeTable(dialect, name, value, names) : describeView(value)
    if (isTable(value) && !spec.key.length) {
      warn(`Table "${name}" has no primary key, so it is read-only. Add one to write to it.`)
    }
    collections[name] = spec
  }
  addDeclaredRelations(collections, schema.others, names, warn)
  addImpliedRelations(collections)
  return { dialect, collections }
}

function flawOf({ name, value }: Source): string | undefined {
  if (RESERVED_NAME.test(name)) {
    return 'names that start with $ or _ are reserved. Export it under another name'
  }
  if (isTable(value) || hasPlainFields(value)) return undefined
  return 'it selects something other than columns and named expressions. Name each expression with .as()'
}

function hasPlainFields(view: View): boolean {
  try {
    return Object.values(getViewSelectedFields(view)).every(
      field => is(field, Column) || is(field, SQL.Aliased),
    )
  } catch {
    // Drizzle throws when an unnamed expression is read.
    return false
  }
}

/** A view may join its columns from the outer side, so any of them may be NULL. */
function describeView(view: View): CollectionSpec {
  const fields = Object.entries(getViewSelectedFields(view) as Record<string, Column | SQL.Aliased>)
  return {
    fields: Object.fromEntries(
      fields.map(([name, column]) => [name, { ...describeField(column, false), nullable: true }]),
    ),
    key: [],
  }
}
