/** The Nuxt module: it reads the options and the schema, and calls the wiring in `nuxt/`. */
import { createResolver, defineNuxtModule } from '@nuxt/kit'
import type { ModuleDependencies, Nuxt, NuxtModule } from '@nuxt/schema'
import type {} from '@nuxt/nitro-server'
import { type ModuleOptions, parseSettings, type StoreConfig } from './generator/options'
import { addAutoImports } from './nuxt/auto-imports'
import { addClient } from './nuxt/client'
import { addCloudflare } from './nuxt/cloudflare'
import { MODULE_NAME, type ModuleContext } from './nuxt/context'
import { addDevtools, addFeatures } from './nuxt/features'
import { generateFor, regenerateOnChange } from './nuxt/generation'
import { reportOnHost } from './nuxt/host-report'
import { addSchemaImports } from './nuxt/schema-imports'
import { addServer } from './nuxt/server'
import { addTypes } from './nuxt/types'
import { addValidators } from './nuxt/validators'

export type { ModuleOptions, StoreConfig }
export type { StoreError } from './runtime/model/errors'

declare module '@nuxt/schema' {
  interface NuxtConfig {
    /** How the store of nuxt-drizzle-store batches requests and keeps rows. */
    rstore?: StoreConfig
  }
  interface NuxtOptions {
    rstore?: StoreConfig
  }
}

// The package's build bundles `nuxt/` into this file, so only here is the relative path the same in
// the source and in the package.
const runtimeDir = createResolver(import.meta.url).resolve('./runtime')

function moduleDependencies(nuxt: Nuxt): ModuleDependencies {
  const { rstoreDrizzle } = nuxt.options as { rstoreDrizzle?: ModuleOptions }
  return rstoreDrizzle?.accounts ? { 'nuxt-auth-utils': {} } : {}
}

/**
 * Turns the app's Drizzle schema into a typed store and the routes that serve it. Its options go
 * under `rstoreDrizzle`.
 *
 * @example
 * ```ts
 * export default defineNuxtConfig({ modules: ['nuxt-drizzle-store'] })
 * ```
 */
const nuxtModule: NuxtModule<ModuleOptions> = defineNuxtModule<ModuleOptions>({
  meta: {
    name: MODULE_NAME,
    configKey: 'rstoreDrizzle',
    // `server` keeps Nuxt's layer for code of Nitro 2 off the runtime. It disables nothing there.
    compatibility: { nuxt: '>=4.3.0', server: 'nitro3' },
  },
  moduleDependencies,

  async setup(options, nuxt) {
    const settings = parseSettings(options, nuxt.options.rstore)
    const generated = await generateFor(nuxt, settings)
    const context: ModuleContext = { nuxt, settings, runtimeDir, generated }

    reportOnHost(context)
    addSchemaImports(context)
    addTypes(context)
    addAutoImports(runtimeDir)
    addClient(context)
    addServer(context)
    addValidators(context)
    addFeatures(context)
    addCloudflare(context)

    if (nuxt.options.dev) {
      addDevtools(context)
      regenerateOnChange(context)
    }
  },
})

export default nuxtModule
