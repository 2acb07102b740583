import { addPlugin, addTemplate, addVitePlugin, useNitro } from '@nuxt/kit'
import { withLazyParts } from '../generator/lazy-parts'
import { describeHost } from '../generator/presets'
import { stripAssertionMessages } from '../generator/strip-assertions'
import { stripRedundantFields } from '../generator/strip-fields'
import { clientTemplate } from '../generator/templates/client'
import { featuresTemplate } from '../generator/templates/features'
import { MODULE_NAME, type ModuleContext } from './context'

/** Gives the Vue app its store, in the browser and in server-side rendering. */
export function addClient(context: ModuleContext): void {
  const { nuxt, settings, runtimeDir } = context

  addTemplate({
    filename: 'rstore-drizzle/client.mjs',
    getContents: () => clientTemplate(context.generated, settings),
  })
  addTemplate({
    filename: 'rstore-drizzle/features.mjs',
    getContents() {
      const host = describeHost(useNitro().options.preset)
      return featuresTemplate(context.generated, settings, host, runtimeDir)
    },
  })
  addPlugin(`${runtimeDir}/vue/plugins/store`)
  nuxt.options.build.transpile.push(runtimeDir)

  addLazyParts(context)
  if (!nuxt.options.dev) addStripping(runtimeDir)
}

/**
 * Lazy parts save bytes only in the production build for browsers, and need a Vite plugin. Every
 * other build loads all parts at the start.
 */
function addLazyParts({ nuxt, runtimeDir }: ModuleContext): void {
  const isLazy = !nuxt.options.dev && String(nuxt.options.builder).includes('vite')
  addPlugin({ src: `${runtimeDir}/vue/plugins/all-parts`, mode: isLazy ? 'server' : 'all' })
  if (!isLazy) return

  addPlugin({ src: `${runtimeDir}/vue/plugins/lazy-parts`, mode: 'client' })
  addVitePlugin(
    {
      name: `${MODULE_NAME}:lazy-parts`,
      enforce: 'post',
      transform(code, id) {
        const transformed = withLazyParts(code, id, runtimeDir)
        return transformed ? { code: transformed, map: null } : undefined
      },
    },
    { server: false },
  )
}

/** Removes from the runtime's compiled files what browsers need not download. */
function addStripping(runtimeDir: string): void {
  addVitePlugin(
    {
      name: `${MODULE_NAME}:strip`,
      enforce: 'post',
      transform(code, id) {
        if (!id.startsWith(runtimeDir)) return undefined
        const withoutFields = stripRedundantFields(code, this.parse(code))
        return { code: stripAssertionMessages(withoutFields), map: null }
      },
    },
    { server: false },
  )
}
