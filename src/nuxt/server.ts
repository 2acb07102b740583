import { addServerHandler, addServerPlugin, addServerTemplate, useNitro } from '@nuxt/kit'
import { hostTemplate } from '../generator/templates/host'
import { serverTemplate } from '../generator/templates/server'
import { literal } from '../generator/templates/syntax'
import type { ModuleContext } from './context'

/** Gives Nitro the store's routes, and the config that they run on. */
export function addServer(context: ModuleContext): void {
  const { nuxt, settings, runtimeDir } = context

  addServerTemplate({
    filename: '#rstore-drizzle/server',
    getContents() {
      const host = { preset: useNitro().options.preset, rootDir: nuxt.options.rootDir }
      const serverCode = serverTemplate(context.generated, settings, runtimeDir)
      return serverCode + hostTemplate(host, settings, runtimeDir)
    },
  })
  addServerTemplate({
    filename: '#rstore-drizzle/nitro',
    getContents: () =>
      `export { nitro } from ${literal(`${runtimeDir}/server/nitro/adapters/nitro2`)}`,
  })
  addServerHandler({
    route: `${settings.apiPath}/**`,
    handler: `${runtimeDir}/server/nitro/handlers/http`,
  })
  addServerPlugin(`${runtimeDir}/server/nitro/plugins/start`)
  addRuntimeConfig(context)

  nuxt.hook('nitro:config', config => {
    // Nitro's default target turns each private field into a WeakMap, which is slow.
    config.esbuild = {
      ...config.esbuild,
      options: { target: 'es2022', ...config.esbuild?.options },
    }
  })
}

/** An environment variable can override only a key that the runtime config already has. */
function addRuntimeConfig({ nuxt, settings }: ModuleContext): void {
  const runtimeConfig = nuxt.options.runtimeConfig as { rstoreDrizzle?: object }
  runtimeConfig.rstoreDrizzle = {
    allowedOrigins: settings.allowedOrigins.join(),
    pubsubUrl: settings.pubsubUrl ?? '',
    ...runtimeConfig.rstoreDrizzle,
  }
}
