import type { H3Event } from 'h3'
import { nitro } from '#rstore-drizzle/nitro'
import { ACCOUNTS_PATH } from '../../../model/protocol/messages'
import { runAction } from '../../features/accounts/actions'
import { log } from '../../log'
import type { NitroPlugin } from '../adapters/adapter'
import { useAccounts, visitorOf } from '../accounts'
import { useBackend } from '../backend'

const plugin: NitroPlugin = () => {
  if (!nitro.runtimeConfig().appSecret && !import.meta.prerender) {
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
