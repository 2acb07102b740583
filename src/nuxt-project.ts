import { getLayerDirectories } from '@nuxt/kit'
import type { Nuxt } from '@nuxt/schema'
import { HUB_MODULE } from './generator/project/nuxthub'
import type { Project } from './generator/project/project'

interface HubOptions {
  db?: string | false | { dialect?: string }
}

/** Describes a Nuxt app to the generator, which does not depend on Nuxt. */
export function projectOf(nuxt: Nuxt): Project {
  const layers = getLayerDirectories(nuxt)
  return {
    rootDir: nuxt.options.rootDir,
    alias: nuxt.options.alias,
    layers: layers.map(layer => layer.root),
    serverDirs: layers.map(layer => layer.server),
    appDirs: layers.map(layer => layer.app),
    sharedDirs: layers.map(layer => layer.shared),
    hub: hubOf(nuxt),
  }
}

/** The options that the app gives in its list of modules, if NuxtHub is in that list. */
export function inlineHubOptions(nuxt: Nuxt): HubOptions | undefined {
  const entries = nuxt.options.modules.map(entry => [entry].flat())
  const entry = entries.find(([name]) => name === HUB_MODULE)
  return entry && ((entry[1] ?? {}) as HubOptions)
}

/** Reads NuxtHub's options as the app has written them, since its setup may come after ours. */
function hubOf(nuxt: Nuxt): Project['hub'] {
  const { hub } = nuxt.options as { hub?: HubOptions | false }
  if (hub === false) return undefined

  const settings = [inlineHubOptions(nuxt)?.db, hub?.db].filter(db => db !== undefined)
  if (!settings[0]) return undefined

  const dialects = settings.map(db => (db && typeof db === 'object' ? db.dialect : db))
  return { dialect: dialects.find(Boolean) }
}
