import { readFileSync } from 'node:fs'
import { createRequire, isBuiltin } from 'node:module'
import { pathToFileURL } from 'node:url'
import { compileFunction } from 'node:vm'
import { createJiti, type Jiti } from 'jiti'
import { dirname, relative, resolve } from 'pathe'
import { messageOf } from '../errors'
import { compile } from './compile'
import type { Project } from './project'
import { type Resolution, Resolver } from './resolution/resolver'
import type { Tsconfig } from './resolution/tsconfig'
import { isInstalled, isLoadable, TYPESCRIPT_FILE } from './sources'

/** Code to put before the source of some files, by their path. */
export type Preludes = Record<string, string>

/** A file that the loader has run. */
export interface LoadedModule {
  exports: Record<string, unknown>
  /** Where each of the file's imports led, by specifier. */
  imports: Map<string, Resolution>
  /** The options that the file was compiled with. */
  tsconfig: Tsconfig
}

/** What the app's files get in place of what they would find by themselves. */
export interface Surroundings {
  /** The exports to give for an import, or `undefined` to load it as usual. */
  substitute?: (specifier: string, importer: string) => object | undefined
  /** Variables that each file sees, as it would see auto-imports. They may be getters. */
  variables?: object
}

const SHEBANG = /^#!.*/

/**
 * Runs the app's files at build time, as CommonJS, which is how drizzle-kit runs them. Each loader
 * has a module cache of its own, so that an edit is seen. Installed JavaScript is left to Node.
 */
export class Loader {
  /** The files that the loader has run, by path. */
  readonly modules = new Map<string, LoadedModule>()
  readonly #rootDir: string
  readonly #preludes: Preludes
  readonly #surroundings: Surroundings
  readonly #resolver: Resolver
  readonly #jiti: Jiti

  constructor(
    { rootDir, alias, layers }: Project,
    preludes: Preludes = {},
    surroundings: Surroundings = {},
  ) {
    this.#rootDir = rootDir
    this.#preludes = preludes
    this.#surroundings = surroundings
    this.#resolver = new Resolver(alias, layers)
    this.#jiti = createJiti(`${rootDir}/`, { alias, fsCache: false, interopDefault: false })
  }

  /** The app's own files among `modules`. */
  get files(): string[] {
    return [...this.modules.keys()].filter(file => !isInstalled(file))
  }

  /** Returns the exports of a file or a package, as if the project's root had imported it. */
  async import(specifier: string): Promise<Record<string, unknown>> {
    return this.require(specifier)
  }

  /** The same as `import`, for a caller that cannot wait. */
  require(specifier: string): Record<string, unknown> {
    return this.#require(specifier, resolve(this.#rootDir, 'package.json'))
  }

  #require(specifier: string, importer: string): Record<string, unknown> {
    const substitute = this.#surroundings.substitute?.(specifier, importer)
    if (substitute) return substitute as Record<string, unknown>

    const resolution = this.#resolver.resolve(specifier, importer)
    if (!resolution) {
      if (isBuiltin(specifier)) return this.#jiti(specifier)
      throw new Error(`Cannot find module '${specifier}', which ${this.#nameOf(importer)} imports.`)
    }

    const { file } = resolution
    const needsCompiling = TYPESCRIPT_FILE.test(file)
    const isAppFile = !isInstalled(file) && isLoadable(file)
    if (!needsCompiling && !isAppFile) return this.#jiti(file)

    this.modules.get(importer)?.imports.set(specifier, resolution)
    const module = this.modules.get(file) ?? this.#run(file)
    return module.exports
  }

  #run(file: string): LoadedModule {
    // The root's options win, since drizzle-kit reads the tsconfig.json of the folder it runs in.
    const tsconfig = {
      ...this.#resolver.tsconfigFor(dirname(file)),
      ...this.#resolver.tsconfigFor(this.#rootDir),
    }
    const module: LoadedModule = { exports: {}, imports: new Map(), tsconfig }
    // A circular import must find the module while it still runs.
    this.modules.set(file, module)

    const scope = this.#createScope(file, module)
    // The inner function lets a file declare one of the scope's names itself.
    const code = `(function () {${this.#compile(file, tsconfig)}\n}).call(exports)`
    const evaluate = compileFunction(code, Object.keys(scope), {
      filename: file,
      contextExtensions: [this.#surroundings.variables ?? {}],
    })
    evaluate(...Object.values(scope))
    return module
  }

  /** The variables that a CommonJS file expects, and a stand-in for `import.meta`. */
  #createScope(file: string, module: LoadedModule): Record<string, unknown> {
    const require = (specifier: string): unknown => this.#require(specifier, file)
    const folder = dirname(file)
    const url = pathToFileURL(file).href

    return {
      module,
      exports: module.exports,
      require: Object.assign(require, createRequire(file)),
      __filename: file,
      __dirname: folder,
      __importMeta: { url, filename: file, dirname: folder, env: process.env },
    }
  }

  #compile(file: string, tsconfig: Tsconfig): string {
    const prelude = this.#preludes[file] ?? ''
    const source = readFileSync(file, 'utf8').replace(SHEBANG, '')

    try {
      return compile(prelude + source, file, tsconfig, {
        format: 'cjs',
        define: { 'import.meta': '__importMeta' },
        supported: { 'dynamic-import': false },
      }).code
    } catch (cause) {
      // esbuild is not given the file's name, since it reads default imports differently in a file
      // that ends in .mjs. So its messages have `<stdin>` in place of the name.
      const message = messageOf(cause).replaceAll('<stdin>', this.#nameOf(file))
      throw new Error(message, { cause })
    }
  }

  #nameOf(file: string): string {
    return relative(this.#rootDir, file)
  }
}
