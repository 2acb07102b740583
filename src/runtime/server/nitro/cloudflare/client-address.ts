import type { H3Event } from 'h3'
import { nitro } from '#rstore-drizzle/nitro'
import type { NitroPlugin } from '../adapters/adapter'
import { ADDRESS_HEADER } from './address-header'

/** Tells h3 who the client is, for the rate limits and the limits of sign-in. */
const plugin: NitroPlugin = nitroApp => {
  nitroApp.hooks.hook('request', (event: H3Event) => {
    event.context.clientAddress ??= nitro.header(event, ADDRESS_HEADER)
  })
}

export default plugin
