/**
 * The generated server code imports the app's schema, which may be written in any way that
 * drizzle-kit accepts. This file makes Nitro's bundler and the type checker accept the same.
 */
import { extname } from 'pathe'
import type { LoadedModule } from '../generator/project/loader'
import { mappedImports, schemaPlugin } from '../generator/project/schema-plugin'
import type { ModuleContext } from './context'

interface TsconfigWithPaths {
  compilerOptions?: { paths?: Record<string, unknown> }
}

type Modules = Map<string, LoadedModule>

export function addSchemaImports(context: ModuleContext): void {
  const { nuxt } = context
  Object.assign(nuxt.options.alias, context.generated.aliases)

  nuxt.hook('prepare:types', ({ tsConfig, sharedTsConfig, serverTsConfig }) => {
    addMappedPaths(tsConfig, context.generated.modules)
    addMappedPaths(sharedTsConfig, context.generated.modules)
    // This one is for Nitro 3, and Nuxt 4.3 lacks it. Nitro 2 writes its own, from its config.
    if (serverTsConfig) addMappedPaths(serverTsConfig, context.generated.modules)
  })

  nuxt.hook('nitro:config', config => {
    const { modules } = context.generated

    config.typescript ??= {}
    config.typescript.tsConfig ??= {}
    addMappedPaths(config.typescript.tsConfig, modules)

    // The app's config may hold one Rollup plugin, or a list of them.
    const appPlugins = config.rollupConfig?.plugins
    const plugins = [appPlugins, schemaPlugin(() => context.generated)].flat()
    config.rollupConfig = { ...config.rollupConfig, plugins: plugins as never }
    if (reexportsTypes(modules)) config.rollupConfig.shimMissingExports ??= true

    // Rollup looks for CommonJS only in files with the listed extensions.
    const extensions = [...(config.commonJS?.extensions ?? ['.js']), ...commonJsExtensions(modules)]
    config.commonJS = { ...config.commonJS, extensions }
  })
}

function addMappedPaths(tsconfig: TsconfigWithPaths, modules: Modules): void {
  tsconfig.compilerOptions ??= {}
  tsconfig.compilerOptions.paths ??= {}
  for (const [specifier, file] of mappedImports(modules)) {
    tsconfig.compilerOptions.paths[specifier] = [file]
  }
}

/**
 * A type that is re-exported without the word `type` is an export with no value. drizzle-kit
 * accepts such an export, and Rollup does only with `shimMissingExports`.
 */
function reexportsTypes(modules: Modules): boolean {
  return [...modules.values()].some(({ exports }) =>
    Object.values(Object(exports)).includes(undefined),
  )
}

function commonJsExtensions(modules: Modules): string[] {
  return [...modules]
    .filter(([file, { exports }]) => !Object(exports).__esModule && !file.endsWith('.json'))
    .map(([file]) => extname(file))
}
