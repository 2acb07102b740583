import type { Nuxt } from '@nuxt/schema'
import type {} from '@nuxt/nitro-server'
import { extname } from 'pathe'
import type { Generated } from './generator/generate'
import { mappedImports, schemaPlugin } from './generator/project/schema-plugin'

interface TsconfigWithPaths {
  compilerOptions?: { paths?: Record<string, unknown> }
}

/** Lets the server's bundler and the type checker follow the schema's imports. */
export function addSchemaImports(nuxt: Nuxt, generated: () => Generated): void {
  Object.assign(nuxt.options.alias, generated().aliases)

  function addPaths(tsconfig: TsconfigWithPaths): void {
    const paths = ((tsconfig.compilerOptions ??= {}).paths ??= {})
    for (const [specifier, file] of mappedImports(generated())) paths[specifier] = [file]
  }

  nuxt.hook('prepare:types', ({ tsConfig, sharedTsConfig }) => {
    addPaths(tsConfig)
    addPaths(sharedTsConfig)
  })

  nuxt.hook('nitro:config', config => {
    addPaths(((config.typescript ??= {}).tsConfig ??= {}))

    const plugins = [config.rollupConfig?.plugins, schemaPlugin(generated)].flat()
    config.rollupConfig = { ...config.rollupConfig, plugins: plugins as never }

    // A type that is re-exported without the word `type` is an export with no value.
    // drizzle-kit lets that pass, and Rollup does only if it is told to.
    const reexportsTypes = [...generated().modules.values()].some(({ exports }) =>
      Object.values(Object(exports)).includes(undefined),
    )
    if (reexportsTypes) config.rollupConfig.shimMissingExports ??= true

    // Rollup looks for CommonJS only in the kinds of file that it is told of.
    const commonJsExtensions = [...generated().modules]
      .filter(([file, { exports }]) => !Object(exports).__esModule && !file.endsWith('.json'))
      .map(([file]) => extname(file))
    const extensions = [...(config.commonJS?.extensions ?? ['.js']), ...commonJsExtensions]
    config.commonJS = { ...config.commonJS, extensions }
  })
}
