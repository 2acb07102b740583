import { defineNuxtPlugin, type NuxtApp, type Plugin } from 'nuxt/app'
import type { Engine } from '../../client/engine'

/** What is stored waits for hydration, which has to find the page as the server rendered it. */
const plugin: Plugin = defineNuxtPlugin({
  name: 'nuxt-drizzle-store:offline',
  enforce: 'post',
  setup(app) {
    const { offline } = ((app as NuxtApp).$rstoreEngine as Engine).parts
    const { serverRendered, prerenderedAt, isCached } = app.payload
    offline!.isPageOld = !!prerenderedAt || !!isCached
    if (serverRendered) app.hooks.hookOnce('app:suspense:resolve', () => void offline!.start())
    else void offline!.start()
  },
})

export default plugin
