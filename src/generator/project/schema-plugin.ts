/**
 * A Rollup plugin that makes the server's bundler find and compile the schema's files as the loader
 * did. By itself the bundler reads no tsconfig.json, and compiles neither .mts and .cts files nor
 * installed TypeScript.
 */
import { isAbsolute } from 'pathe'
import { compile } from './compile'
import type { LoadedSchema } from './load-schema'
import { isInstalled, TYPESCRIPT_FILE } from './sources'

type LoadedFiles = Pick<LoadedSchema, 'modules' | 'preludes'>

/** The part of Rollup's plugin interface that is used here. */
interface Plugin {
  name: string
  resolveId: (specifier: string, importer?: string) => string | undefined
  transform: (source: string, file: string) => { code: string; map: string | null } | undefined
}

/** The file of each specifier that was resolved through a tsconfig.json. */
export function mappedImports(modules: LoadedFiles['modules']): Map<string, string> {
  const files = new Map<string, string>()
  for (const { imports } of modules.values()) {
    for (const [specifier, { file, tsconfig }] of imports) {
      if (tsconfig) files.set(specifier, file)
    }
  }
  return files
}

/** `getSchema` is called at each use, since the schema is loaded anew after an edit. */
export function schemaPlugin(getSchema: () => LoadedFiles): Plugin {
  const mappedImportsCache = new WeakMap<LoadedFiles, Map<string, string>>()

  function findMapped(specifier: string): string | undefined {
    const schema = getSchema()
    const files = mappedImportsCache.get(schema) ?? mappedImports(schema.modules)
    mappedImportsCache.set(schema, files)
    return files.get(specifier)
  }

  return {
    name: 'nuxt-drizzle-store:schema',

    resolveId(specifier, importer = '') {
      const { modules } = getSchema()

      const resolution = modules.get(importer)?.imports.get(specifier)
      if (resolution) {
        // The bundler decides which build of a package it takes, so that the app has one copy.
        const isBuiltPackage = resolution.isPackage && !TYPESCRIPT_FILE.test(resolution.file)
        return isBuiltPackage ? undefined : resolution.file
      }

      // The app's other files, such as the one with useDrizzle, use the schema's specifiers too.
      const isAppFile = isAbsolute(importer) && !isInstalled(importer)
      const mappedFile = isAppFile ? findMapped(specifier) : undefined
      if (mappedFile) return mappedFile

      // Resolving a schema file here gets it bundled. In development, Nitro would otherwise leave a
      // JavaScript file to Node, which knows neither tsconfig.json nor the preludes.
      return modules.has(specifier) ? specifier : undefined
    },

    transform(source, file) {
      const { modules, preludes } = getSchema()
      const module = modules.get(file)
      if (!module || file.endsWith('.json')) return undefined

      const prelude = preludes[file] ?? ''
      return compile(prelude + source, file, module.tsconfig, { sourcemap: true, sourcefile: file })
    },
  }
}
