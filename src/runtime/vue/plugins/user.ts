import { defineNuxtPlugin, type NuxtApp, onNuxtReady, type Plugin, useState } from 'nuxt/app'
import { watch } from 'vue'
import type { Engine } from '../../client/engine'
import { findPeer } from '../../client/features/peers'
import type { Session } from '../../client/transport/session'

/**
 * Finds out who the user is, and keeps the store in step with logins. It runs after the app's own
 * plugins, which may give the store a token.
 */
const plugin: Plugin = defineNuxtPlugin({
  name: 'nuxt-drizzle-store:user',
  enforce: 'post',
  async setup(app) {
    const { session, extensions } = (app as NuxtApp).$rstoreEngine as Engine
    // A failure is harmless, since the server's next response names the user too.
    const refresh = (): Promise<void> => session.refresh().catch(() => {})
    if (import.meta.client) watchLogins(session, refresh)

    if (session.user === undefined) {
      // The page has not come with a user. An offline app starts as its last user, and does not
      // wait for a network that may be down.
      const hasLastUser = await findPeer(extensions, 'offline')?.recallUser()
      if (hasLastUser) {
        refresh()
        return
      }
    }
    // A response may have named the user during the wait above.
    if (session.user === undefined) return refresh()

    // The page's user may be the wrong one.
    const isPageOld = app.payload.prerenderedAt || app.payload.isCached
    const hasOwnCredentials = session.options.token || session.options.headers
    if (isPageOld || hasOwnCredentials) onNuxtReady(refresh)
  },
})

/** Calls `refresh` when the user changes in another tab, or through nuxt-auth-utils. */
function watchLogins(session: Session, refresh: () => Promise<void>): void {
  const otherTabs = globalThis.BroadcastChannel && new BroadcastChannel('rstore-user')
  otherTabs?.addEventListener('message', refresh)
  onNuxtReady(() => session.listeners.add(() => otherTabs?.postMessage(null)))

  // nuxt-auth-utils keeps its session in this state, in the apps that have it.
  const authUtilsSession = useState<{ user?: unknown } | null | undefined>('nuxt-session')
  watch(() => JSON.stringify(authUtilsSession.value?.user), refresh)
}

export default plugin
