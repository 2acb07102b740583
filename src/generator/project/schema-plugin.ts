import { isAbsolute } from 'pathe'
import { compile } from './compile'
import type { Generated } from '../generate'
import { isInstalled, TYPESCRIPT_FILE } from './sources'

type Loaded = Pick<Generated, 'modules' | 'preludes'>

/** The part of Rollup's plugin interface that is used here. */
interface Plugin {
  name: string
  resolveId: (specifier: string, importer?: string) => string | undefined
  transform: (source: string, file: string) => { code: string; map: string | null } | undefined
}

/** The file of each specifier that only tsconfig.json could find. */
export function mappedImports({ modules }: Loaded): Map<string, string> {
  const imports = [...modules.values()].flatMap(module => [...module.imports])
  const mapped = imports.filter(([, { tsconfig }]) => tsconfig)
  return new Map(mapped.map(([specifier, { file }]) => [specifier, file]))
}

/**
 * Makes the server's bundler find and compile the schema's files as the loader did. By itself it
 * reads no tsconfig.json, and compiles neither .mts and .cts files nor installed TypeScript.
 */
export function schemaPlugin(current: () => Loaded): Plugin {
  const cache = new WeakMap<Loaded, Map<string, string>>()

  function findMapped(specifier: string): string | undefined {
    const loaded = current()
    const mapped = cache.get(loaded) ?? mappedImports(loaded)
    cache.set(loaded, mapped)
    return mapped.get(specifier)
  }

  return {
    name: 'nuxt-drizzle-store:schema',

    resolveId(specifier, importer = '') {
      const { modules } = current()
      const resolution = modules.get(importer)?.imports.get(specifier)
      if (resolution) {
        // The bundler decides which build of a package it takes, so that the app has one copy.
        const isBuiltPackage = resolution.isPackage && !TYPESCRIPT_FILE.test(resolution.file)
        return isBuiltPackage ? undefined : resolution.file
      }
      // The app's other files, such as that of useDrizzle, import the schema by the same names.
      const isAppFile = isAbsolute(importer) && !isInstalled(importer)
      if (isAppFile && findMapped(specifier)) return findMapped(specifier)
      // In development, Nitro would leave a JavaScript file to Node, which knows none of this.
      return modules.has(specifier) ? specifier : undefined
    },

    transform(source, file) {
      const { modules, preludes } = current()
      const module = modules.get(file)
      if (!module || file.endsWith('.json')) return undefined
      const complete = (preludes[file] ?? '') + source
      return compile(complete, file, module.tsconfig, { sourcemap: true, sourcefile: file })
    },
  }
}
