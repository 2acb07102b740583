import { buildManifest } from '../../src/generator/manifest/manifest'
import { collectSchema } from '../../src/generator/project/schema'
import { mysql } from '../../src/runtime/server/db/mysql/dialect'
import { postgresql } from '../../src/runtime/server/db/postgresql/dialect'
import { sqlite } from '../../src/runtime/server/db/sqlite/dialect'

/** What the module would generate for a schema's exports, as the options of a server on this Drizzle instance. */
export function backendOptions(dialect, exports, db) {
  const schema = collectSchema({ rootDir: '/' }, new Map([['/schema.ts', exports]]))
  return {
    manifest: JSON.parse(JSON.stringify(buildManifest(dialect, schema, () => {}))),
    tables: Object.fromEntries(schema.sources.map(({ name, value }) => [name, value])),
    dialect: { sqlite, postgresql, mysql }[dialect],
    useDrizzle: () => db,
  }
}
