import { useLogger } from '@nuxt/kit'
import type { Nuxt } from '@nuxt/schema'
import type { Generated } from '../generator/generate'
import type { Settings } from '../generator/options'

export const MODULE_NAME = 'nuxt-drizzle-store'

export const logger = useLogger(MODULE_NAME)

/** What the functions that wire the module into Nuxt work from. */
export interface ModuleContext {
  readonly nuxt: Nuxt
  readonly settings: Settings
  /** The absolute path of the module's `runtime` folder. */
  readonly runtimeDir: string
  /**
   * In development, each edit of the schema replaces this. So a callback that runs after setup,
   * such as a template's, must read it from the context each time.
   */
  generated: Generated
}
