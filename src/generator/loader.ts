import { createJiti, type Jiti } from 'jiti'
import { normalize } from 'pathe'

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

/** Runs the app's TypeScript at build time. Each loader starts afresh, so that an edit is seen. */
export class Loader {
  /** The app's own files that it has read. */
  readonly files = new Set<string>()
  readonly #jiti: Jiti

  /** `preludes` is code to put before some files, by their path. */
  constructor({ rootDir, alias }: Project, preludes: Record<string, string> = {}) {
    const compiler = createJiti(`${rootDir}/`, { fsCache: false })
    this.#jiti = createJiti(`${rootDir}/`, {
      alias,
      fsCache: false,
      interopDefault: false,
      transform: (options) => {
        const file = normalize(options.filename ?? '')
        if (!file.includes('/node_modules/')) this.files.add(file)
        return { code: compiler.transform({ ...options, source: (preludes[file] ?? '') + options.source }) }
      },
    })
  }

  /** By `require`, as drizzle-kit does. `jiti.import` leaves JavaScript files to Node, which knows no aliases and never reads one twice. */
  async import(id: string): Promise<Record<string, unknown>> {
    return this.#jiti(id)
  }

  /** The module cache is shared by the whole process, so what this loader put there has to go. */
  close(): void {
    for (const id of Object.keys(this.#jiti.cache)) {
      if (this.files.has(normalize(id))) Reflect.deleteProperty(this.#jiti.cache, id)
    }
  }
}
