/**
 * Where NuxtHub 0.10 keeps an app's schema and its Drizzle instance.
 *
 * NuxtHub compiles the schema only after every module's setup, so the module reads the app's own
 * files. The tables that other modules add through NuxtHub's hook are not among those. So a
 * library's table of sessions, say, does not become a collection unless the app exports it.
 */
import { resolve } from 'pathe'
import { globSync } from 'tinyglobby'
import { SetupError } from '../errors'
import type { Project } from './project'

export const HUB_MODULE = '@nuxthub/core'

/** The package that NuxtHub writes into the app's node_modules. It exports `db` and `schema`. */
export const HUB_PACKAGE = '@nuxthub/db'

export const HUB_SPECIFIERS = [HUB_PACKAGE, 'hub:db']
export const HUB_SCHEMA_SPECIFIERS = [`${HUB_PACKAGE}/schema`, 'hub:db:schema']

/** A file with a dialect before its extension is for that dialect alone. */
const DIALECT_SUFFIX = /\.(postgresql|sqlite|mysql)\.ts$/

type Exports = Record<string, unknown>

/** The schema's files in all layers, and the folders in which a new one may appear. */
export function findHubSchema({ layers, serverDirs, hub }: Project): {
  schemaFiles: string[]
  schemaFolders: string[]
} {
  const servers = serverDirs ?? layers.map(layer => resolve(layer, 'server'))
  const folders = servers.map(server => resolve(server, 'db'))
  const patterns = ['schema.ts', `schema.${String(hub?.dialect)}.ts`, 'schema/*.ts']

  function isForDialect(file: string): boolean {
    const dialect = DIALECT_SUFFIX.exec(file)?.[1]
    return !dialect || dialect === hub?.dialect
  }

  const files = folders.flatMap(cwd =>
    globSync(patterns, { cwd, absolute: true, ignore: ['**/*.d.ts'] }).sort(),
  )
  return {
    schemaFiles: files.filter(isForDialect),
    schemaFolders: folders.flatMap(folder => [folder, resolve(folder, 'schema')]),
  }
}

/**
 * The exports of all the schema's files, as NuxtHub's `hub:db:schema` has them. One of those files
 * may be the importer, so each value is read only when it is used.
 */
export function joinHubSchema(project: Project, load: (file: string) => Exports): Exports {
  const joined: Exports = {}
  for (const file of findHubSchema(project).schemaFiles) {
    const exports = load(file)
    for (const name of Object.keys(exports)) {
      const descriptor = { get: () => exports[name], enumerable: true, configurable: true }
      Object.defineProperty(joined, name, descriptor)
    }
  }

  return new Proxy(joined, {
    get(target, name) {
      if (name === '__esModule') return true
      if (typeof name === 'symbol' || name === 'then' || name in target) {
        return Reflect.get(target, name)
      }
      throw new SetupError(
        `"${name}" is imported from NuxtHub's schema, but no file in server/db exports it. ` +
          'If another module adds it, import it from the file that defines it.',
      )
    },
  })
}
