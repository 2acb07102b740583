import type { Nuxt } from '@nuxt/schema'

/**
 * Lets a script be downloaded only when it is imported. Nuxt prefetches each dynamic import that
 * its manifest lists. `file` is a part of the script's path.
 */
export function preventPrefetch(nuxt: Nuxt, file: string): void {
  nuxt.hook('build:manifest', manifest => {
    for (const chunk of Object.values(manifest)) {
      chunk.dynamicImports &&= chunk.dynamicImports.filter(id => !id.includes(file))
    }
  })
}
