import { CSRF_PATH } from '../../../model/protocol/security-modules'
import type { NitroPlugin } from '../adapters/adapter'
import { useBackend } from '../backend'

const TOKEN_TAG = /<meta[^>]* name="csrf-token" content="([^"]+)"/

/** Serves the route from which the store gets a fresh token, in apps that use nuxt-csurf. */
const plugin: NitroPlugin = nitroApp => {
  /**
   * nuxt-csurf creates a token, and sets its cookie, only while a page is rendered. So this calls
   * the render hook with an empty page, and reads the token from the page's head.
   */
  async function createToken(event: unknown): Promise<string> {
    const head: string[] = []
    const page = { head, htmlAttrs: [], bodyAttrs: [], bodyPrepend: [], body: [], bodyAppend: [] }
    await nitroApp.hooks.callHook('render:html', page, { event })

    const token = TOKEN_TAG.exec(page.head.join(''))?.[1]
    if (!token) throw new Error('nuxt-csurf has put no <meta name="csrf-token"> in the page.')
    return token
  }

  useBackend().extensions.addRoute(CSRF_PATH, {
    GET: async ({ caller }) => ({ token: await createToken(caller.event) }),
  })
}

export default plugin
