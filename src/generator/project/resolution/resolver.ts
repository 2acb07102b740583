import { realpathSync } from 'node:fs'
import { createRequire, isBuiltin } from 'node:module'
import { createJiti } from 'jiti'
import { dirname, isAbsolute, normalize, resolve } from 'pathe'
import { resolveAlias } from 'pathe/utils'
import { messageOf } from '../../errors'
import { findSource, isInstalled, isLoadable } from '../sources'
import { readTsconfig, type Tsconfig } from './tsconfig'
import { mappedPaths } from './tsconfig-paths'

/** The file that an import leads to. */
export interface Resolution {
  file: string
  /** The tsconfig.json whose `paths` or `baseUrl` led to the file, if one did. */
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
    if (!found) return undefined

    return { ...found, file: normalize(realpathSync(found.file)) }
  }

  /** The compiler options that apply in a folder. */
  tsconfigFor(folder: string): Tsconfig {
    const tsconfig = this.#tsconfigs.get(folder) ?? readTsconfig(folder)
    this.#tsconfigs.set(folder, tsconfig)
    return tsconfig
  }

  #byPath(specifier: string, importer: string): Resolution | undefined {
    const path = this.#applyAlias(specifier)
    if (!isPath(path)) return undefined

    const file = findSource([resolve(dirname(importer), path)])
    return file ? { file } : undefined
  }

  #byTsconfig(specifier: string, importer: string): Resolution | undefined {
    if (isPath(specifier)) return undefined
    // The app's paths must not take the place of an installed package's own dependencies.
    if (isInstalled(importer) && this.#byNode(specifier, importer)) return undefined

    // The layers come first, since drizzle-kit reads the tsconfig.json of the folder it runs in.
    for (const folder of [...this.#layers, dirname(importer)]) {
      const tsconfig = this.tsconfigFor(folder)
      const file = mappedPaths(tsconfig, specifier)
        .map(path => findSource([path]))
        .find(source => source !== undefined && isLoadable(source))
      if (!file) continue

      // Nuxt maps packages to their folders for the sake of types. Such a package must still be
      // resolved by Node, so that its `exports` apply.
      const isPackage = isInstalled(file) && this.#byNode(specifier, importer)
      if (!isPackage) return { file, tsconfig }
    }
    return undefined
  }

  /** Resolves packages, and the `#names` in the `imports` of package.json. */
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

/** The file that Node would find, or the TypeScript file that stands for it. */
export function findInPackage(specifier: string, importer: string): string | undefined {
  try {
    return createRequire(importer).resolve(specifier)
  } catch (error) {
    // A package.json may name a TypeScript file with .js, or with no extension. Node then fails,
    // and its message has the path that it tried.
    const triedPath = /^Cannot find module '(.+?)'/.exec(messageOf(error))?.[1]
    const source = triedPath && isAbsolute(triedPath) ? findSource([triedPath]) : undefined
    if (source) return source

    // Unlike `require`, jiti also finds a package that can only be imported.
    const jiti = createJiti(importer, { fsCache: false })
    return jiti.resolve(specifier, { try: true } as object)
  }
}
