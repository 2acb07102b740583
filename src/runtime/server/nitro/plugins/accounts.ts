import type { H3Event } from 'h3'
import { useRuntimeConfig } from 'nitropack/runtime'
import type { NitroAppPlugin } from 'nitropack/types'
import { ACCOUNTS_PATH } from '../../../model/protocol/messages'
import { runAction } from '../../features/accounts/actions'
import { log } from '../../log'
import { useAccounts, visitorOf } from '../accounts'
import { useBackend } from '../backend'

const plugin: NitroAppPlugin = () => {
  if (!useRuntimeConfig().appSecret && !import.meta.prerender) {
    log.error(
      'Nobody can sign in until NUXT_APP_SECRET is set. Give it the output of: openssl rand -base64 32',
    )
  }
  const backend = useBackend()
  // At once, since this is what hides the password hashes.
  const accounts = useAccounts()
  backend.extensions.addRoute(ACCOUNTS_PATH, {
    POST: async ({ caller, rest, readBody }) =>
      runAction(
        backend.policy,
        accounts,
        rest,
        await visitorOf(caller.event as H3Event),
        await readBody(),
      ),
  })
}

export default plugin
