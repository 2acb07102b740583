import type { NitroAppPlugin } from 'nitropack/types'
import { CSRF_PATH } from '../../../model/protocol/security-modules'
import { useBackend } from '../backend'

const plugin: NitroAppPlugin = nitroApp => {
  /** nuxt-csurf makes a token, and sets its cookie, only for a page. So it gets an empty one. */
  async function createToken(event: unknown): Promise<string> {
    const head: string[] = []
    const page = { head, htmlAttrs: [], bodyAttrs: [], bodyPrepend: [], body: [], bodyAppend: [] }
    await nitroApp.hooks.callHook('render:html', page as never, { event } as never)
    const token = /<meta[^>]* name="csrf-token" content="([^"]+)"/.exec(page.head.join(''))?.[1]
    if (!token) throw new Error('nuxt-csurf has put no <meta name="csrf-token"> in the page.')
    return token
  }

  useBackend().extensions.addRoute(CSRF_PATH, {
    GET: async ({ caller }) => ({ token: await createToken(caller.event) }),
  })
}

export default plugin
