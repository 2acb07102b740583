import { defineNuxtPlugin, type NuxtApp, onNuxtReady, type Plugin, useState } from 'nuxt/app'
import { watch } from 'vue'
import type { Engine } from '../../client/engine'
import { findPeer } from '../../client/features/peers'

/** Keeps the store with the right user. It runs after the app's own plugins, which may give the store a token. */
const plugin: Plugin = defineNuxtPlugin({
  name: 'nuxt-drizzle-store:user',
  enforce: 'post',
  async setup(app) {
    const { session, extensions } = (app as NuxtApp).$rstoreEngine as Engine
    const offline = findPeer(extensions, 'offline')
    // If the server cannot be asked now, its next answer will tell.
    const refresh = (): Promise<void> => session.refresh().catch(() => {})
    if (import.meta.client) {
      const tabs = globalThis.BroadcastChannel && new BroadcastChannel('rstore-user')
      tabs?.addEventListener('message', refresh)
      // This is where nuxt-auth-utils keeps its session, in the apps that have it.
      const login = useState<{ user?: unknown } | null | undefined>('nuxt-session')
      onNuxtReady(() => session.listeners.add(() => tabs?.postMessage(null)))
      watch(() => JSON.stringify(login.value?.user), refresh)
    }
    // A page that was not rendered for this visit starts as its last user, and does not wait for a network that may not be there.
    if (session.user === undefined && (await offline?.recallUser())) void refresh()
    else if (session.user === undefined) await refresh()
    // The page may be from a cache or a prerender, or rendered without the token.
    else if (
      app.payload.prerenderedAt ||
      app.payload.isCached ||
      session.options.token ||
      session.options.headers
    ) {
      onNuxtReady(refresh)
    }
  },
})

export default plugin
