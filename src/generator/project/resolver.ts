import { realpathSync } from 'node:fs'
import { createRequire, isBuiltin } from 'node:module'
import { createJiti } from 'jiti'
import { dirname, isAbsolute, normalize, resolve } from 'pathe'
import { resolveAlias } from 'pathe/utils'
import { messageOf } from '../errors'
import { findSource, isInstalled, SOURCE_FILE } from './sources'
import { readTsconfig, type Tsconfig } from './tsconfig'
import { mappedPaths } from './tsconfig-paths'

/** The file that an import leads to. */
export interface Resolution {
  file: string
  /** Set if this tsconfig.json found the file. */
  tsconfig?: Tsconfig
  /** Set if the import names a package. */
  isPackage?: boolean
}

/** Finds the file of an import as drizzle-kit does, and by Nuxt's aliases too. */
export class Resolver {
  readonly #alias: Record<string, string>
  readonly #layers: string[]
  readonly #tsconfigs = new Map<string, Tsconfig>()

  constructor(alias: Record<string, string>, layers: string[]) {
    this.#alias = alias
    this.#layers = layers
  }

  resolve(specifier: string, importer: string): Resolution | undefined {
    const found =
      this.#byPath(specifier, importer) ??
      this.#byTsconfig(specifier, importer) ??
      this.#byNode(specifier, importer)
    return found && { ...found, file: normalize(realpathSync(found.file)) }
  }

  tsconfigFor(folder: string): Tsconfig {
    const tsconfig = this.#tsconfigs.get(folder) ?? readTsconfig(folder)
    this.#tsconfigs.set(folder, tsconfig)
    return tsconfig
  }

  #byPath(specifier: string, importer: string): Resolution | undefined {
    const path = this.#applyAlias(specifier)
    const file = isPath(path) && findSource([resolve(dirname(importer), path)])
    return file ? { file } : undefined
  }

  /** A layer's tsconfig.json comes first, since drizzle-kit reads that of the folder it runs in. */
  #byTsconfig(specifier: string, importer: string): Resolution | undefined {
    if (isPath(specifier)) return undefined
    // The app's paths must not take the place of an installed package's own dependencies.
    if (isInstalled(importer) && this.#byNode(specifier, importer)) return undefined
    for (const folder of [...this.#layers, dirname(importer)]) {
      const tsconfig = this.tsconfigFor(folder)
      const file = mappedPaths(tsconfig, specifier)
        .map(path => findSource([path]))
        .find(canRun)
      // Nuxt maps packages to their folders for the sake of types. Their `exports` must still apply.
      const isPackage = file && isInstalled(file) && this.#byNode(specifier, importer)
      if (file && !isPackage) return { file, tsconfig }
    }
    return undefined
  }

  /** Packages, and the `imports` of package.json. */
  #byNode(specifier: string, importer: string): Resolution | undefined {
    const id = this.#applyAlias(specifier)
    if (isBuiltin(id)) return undefined
    const file = findInPackage(id, importer)
    return file ? { file, isPackage: !specifier.startsWith('#') } : undefined
  }

  #applyAlias(specifier: string): string {
    return isPath(specifier) ? specifier : resolveAlias(specifier, this.#alias)
  }
}

function isPath(specifier: string): boolean {
  return /^\.\.?(?:\/|$)/.test(specifier) || isAbsolute(specifier)
}

function canRun(file = ''): boolean {
  return SOURCE_FILE.test(file) || file.endsWith('.json')
}

/** The file that Node would find, or the TypeScript file that stands for it. */
export function findInPackage(specifier: string, importer: string): string | undefined {
  try {
    return createRequire(importer).resolve(specifier)
  } catch (error) {
    // A package.json may name a TypeScript file by .js, or by no extension. Node tells the path.
    const [, path = ''] = /^Cannot find module '(.+?)'/.exec(messageOf(error)) ?? []
    const source = isAbsolute(path) ? findSource([path]) : undefined
    // jiti also finds a package that can only be imported.
    const jiti = createJiti(importer, { fsCache: false })
    return source ?? jiti.resolve(specifier, { try: true } as object)
  }
}
