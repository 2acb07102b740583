import { describeHost, isCloudflareWorker } from '../generator/presets'
import type { ModuleContext } from './context'

/** Adds the plugins that only a Cloudflare Worker needs. No other build has their code. */
export function addCloudflare({ nuxt, settings, runtimeDir }: ModuleContext): void {
  // The preset is not known any earlier. The prerenderer, which runs on Node, does not get these.
  nuxt.hook('nitro:init', ({ options: { preset, plugins } }) => {
    if (!isCloudflareWorker(preset)) return

    const hasDurableSockets = settings.ws && describeHost(preset).hasSockets
    const names = hasDurableSockets ? ['client-address', 'durable-sockets'] : ['client-address']
    // They come first, so that no hook of the app's delays theirs.
    plugins.unshift(...names.map(name => `${runtimeDir}/server/nitro/cloudflare/${name}`))
  })
}
