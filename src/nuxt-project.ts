import { getLayerDirectories } from '@nuxt/kit'
import type { Nuxt } from '@nuxt/schema'
import type { Project } from './generator/project/loader'

/** What the generator needs to know of a Nuxt app. */
export function projectOf(nuxt: Nuxt): Project {
  const layers = getLayerDirectories(nuxt)
  return {
    rootDir: nuxt.options.rootDir,
    alias: nuxt.options.alias,
    layers: layers.map(layer => layer.root),
    serverDirs: layers.map(layer => layer.server),
    appDirs: layers.map(layer => layer.app),
    sharedDirs: layers.map(layer => layer.shared),
  }
}
