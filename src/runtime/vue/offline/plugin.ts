import { defineNuxtPlugin, type NuxtApp, type Plugin } from 'nuxt/app'
import type { Engine } from '../../client/engine'
import { findPeer } from '../../client/features/peers'
import { assert } from '../../model/assert'

/** Shows the stored rows after hydration, which must find the page as the server rendered it. */
const plugin: Plugin = defineNuxtPlugin({
  name: 'nuxt-drizzle-store:offline',
  enforce: 'post',
  setup(app) {
    const { extensions } = (app as NuxtApp).$rstoreEngine as Engine
    const offline = findPeer(extensions, 'offline')
    assert(offline, 'Expected the offline feature along with its plugin')

    const { serverRendered, prerenderedAt, isCached } = app.payload
    if (prerenderedAt || isCached) offline.markPageOld()

    // This does not return the promise, since Nuxt would wait for it.
    const start = (): void => {
      offline.start()
    }
    if (serverRendered) app.hooks.hookOnce('app:suspense:resolve', start)
    else start()
  },
})

export default plugin
