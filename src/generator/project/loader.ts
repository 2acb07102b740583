import { readFileSync } from 'node:fs'
import { createRequire, isBuiltin } from 'node:module'
import { pathToFileURL } from 'node:url'
import { compileFunction } from 'node:vm'
import { createJiti, type Jiti } from 'jiti'
import { dirname, relative, resolve } from 'pathe'
import { compile } from './compile'
import { messageOf } from '../errors'
import { type Resolution, Resolver } from './resolver'
import { isInstalled, SOURCE_FILE, TYPESCRIPT_FILE } from './sources'
import type { Tsconfig } from './tsconfig'

/** The Nuxt project whose schema is read. */
export interface Project {
  rootDir: string
  alias: Record<string, string>
  /** The root folder of each layer, the project's own first. */
  layers: string[]
  /** The server folder of each. By default it is `server`. */
  serverDirs?: string[]
  /** The same for `app` and `shared`. */
  appDirs?: string[]
  sharedDirs?: string[]
}

/** A file that the loader has run. */
export interface LoadedModule {
  exports: Record<string, unknown>
  /** Where each of its imports led, by specifier. */
  imports: Map<string, Resolution>
  /** The options that it was compiled with. */
  tsconfig: Tsconfig
}

/**
 * Runs the app's files at build time, as CommonJS, which is how drizzle-kit runs them. Each loader
 * has a module cache of its own, so that an edit is seen. Installed JavaScript is left to Node.
 */
export class Loader {
  /** The files that it has run, by path. */
  readonly modules = new Map<string, LoadedModule>()
  readonly #rootDir: string
  readonly #preludes: Record<string, string>
  readonly #resolver: Resolver
  readonly #jiti: Jiti

  /** `preludes` is code to put before some files, by their path. */
  constructor({ rootDir, alias, layers }: Project, preludes: Record<string, string> = {}) {
    this.#rootDir = rootDir
    this.#preludes = preludes
    this.#resolver = new Resolver(alias, layers)
    this.#jiti = createJiti(`${rootDir}/`, { alias, fsCache: false, interopDefault: false })
  }

  /** The app's own files that it has read. */
  get files(): string[] {
    return [...this.modules.keys()].filter(file => !isInstalled(file))
  }

  async import(id: string): Promise<Record<string, unknown>> {
    return this.#require(id, resolve(this.#rootDir, 'package.json'))
  }

  #require(specifier: string, importer: string): Record<string, unknown> {
    const resolution = this.#resolver.resolve(specifier, importer)
    if (!resolution) {
      if (isBuiltin(specifier)) return this.#jiti(specifier)
      throw new Error(`Cannot find module '${specifier}', which ${this.#nameOf(importer)} imports.`)
    }
    const { file } = resolution
    const needsCompiling = TYPESCRIPT_FILE.test(file)
    const isOwn = !isInstalled(file) && (SOURCE_FILE.test(file) || file.endsWith('.json'))
    if (!needsCompiling && !isOwn) return this.#jiti(file)

    this.modules.get(importer)?.imports.set(specifier, resolution)
    return (this.modules.get(file) ?? this.#run(file)).exports
  }

  #run(file: string): LoadedModule {
    const folder = dirname(file)
    const tsconfig = {
      ...this.#resolver.tsconfigFor(folder),
      ...this.#resolver.tsconfigFor(this.#rootDir),
    }
    const module: LoadedModule = { exports: {}, imports: new Map(), tsconfig }
    // A circular import must find the module while it still runs.
    this.modules.set(file, module)

    const require = (specifier: string): unknown => this.#require(specifier, file)
    const url = pathToFileURL(file).href
    const scope = {
      module,
      exports: module.exports,
      require: Object.assign(require, createRequire(file)),
      __filename: file,
      __dirname: folder,
      __importMeta: { url, filename: file, dirname: folder, env: process.env },
    }
    // The inner function lets a file declare one of these names itself.
    const code = `(function () {${this.#compile(file, tsconfig)}\n}).call(exports)`
    compileFunction(code, Object.keys(scope), { filename: file })(...Object.values(scope))
    return module
  }

  #compile(file: string, tsconfig: Tsconfig): string {
    const source = readFileSync(file, 'utf8').replace(/^#!.*/, '')
    try {
      return compile((this.#preludes[file] ?? '') + source, file, tsconfig, {
        format: 'cjs',
        define: { 'import.meta': '__importMeta' },
        supported: { 'dynamic-import': false },
      }).code
    } catch (cause) {
      // esbuild is not told the name, since an .mjs one would change how it reads default imports.
      throw new Error(messageOf(cause).replaceAll('<stdin>', this.#nameOf(file)), { cause })
    }
  }

  #nameOf(file: string): string {
    return relative(this.#rootDir, file)
  }
}
