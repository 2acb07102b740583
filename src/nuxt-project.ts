import { getLayerDirectories } from '@nuxt/kit'
import type { Nuxt } from '@nuxt/schema'
import type { Project } from './generator/project/project'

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
  }
}
