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
    getContents() {
      const adapter = `${runtimeDir}/server/nitro/adapters/nitro${nitroMajor()}`
      return `export { nitro } from ${literal(adapter)}`
    },
  })
  addServerHandler({
    route: `${settings.apiPath}/**`,
    handler: `${runtimeDir}/server/nitro/handlers/http`,
  })
  addServerPlugin(`${runtimeDir}/server/nitro/plugins/start`)
  addRuntimeConfig(context)

  nuxt.hook('nitro:config', config => {
    // Nitro 2's default target turns each private field into a WeakMap, which is slow.
    config.esbuild = {
      ...config.esbuild,
      options: { target: 'es2022', ...config.esbuild?.options },
    }
  })
}

/** Kit's `getNitroVersion` would tell this earlier, but Nuxt 4.3 lacks it. */
function nitroMajor(): 2 | 3 {
  const { meta } = useNitro() as { meta?: { majorVersion: number } }
  return meta?.majorVersion === 3 ? 3 : 2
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
