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
      'Nobody can sign in until NUXT_APP_SECRET is set. ' +
        'Give it the output of: openssl rand -base64 32',
    )
  }

  const { extensions, policy } = useBackend()
  // This must not wait for the first use: it defines the rules that hide the password hashes.
  const accounts = useAccounts()

  extensions.addRoute(ACCOUNTS_PATH, {
    async POST({ caller, rest: actionName, readBody }) {
      const visitor = await visitorOf(caller.event as H3Event)
      const body = await readBody()
      return runAction(policy, accounts, actionName, visitor, body)
    },
  })
}

export default plugin
