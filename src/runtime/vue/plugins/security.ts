import {
  defineNuxtPlugin,
  type NuxtApp,
  type Plugin,
  useRequestHeader,
  useRuntimeConfig,
} from 'nuxt/app'
import type { Engine } from '../../client/engine'
import {
  withCookieJar,
  withCsrfToken,
  withRefusalWarnings,
} from '../../client/features/security-modules/security-modules'

interface PublicConfig {
  rstoreDrizzle?: { csrf?: boolean }
  csurf?: { headerName: string }
}

function tokenInPage(): string | undefined {
  if (import.meta.server) return undefined
  return document.querySelector<HTMLMetaElement>('meta[name="csrf-token"]')?.content
}

/** Fits the store's requests to nuxt-security and nuxt-csurf, in the apps that have them. */
const plugin: Plugin = defineNuxtPlugin({
  name: 'nuxt-drizzle-store:security',
  dependsOn: ['nuxt-drizzle-store'],
  setup(app) {
    const { transport } = ((app as NuxtApp).$rstoreEngine as Engine).session
    const { rstoreDrizzle, csurf } = useRuntimeConfig().public as PublicConfig
    if (csurf && rstoreDrizzle?.csrf) {
      if (import.meta.server) {
        transport.fetch = withCookieJar(transport.fetch, useRequestHeader('cookie') ?? '')
      }
      transport.fetch = withCsrfToken(transport, csurf.headerName, tokenInPage())
    }
    if (import.meta.client) transport.fetch = withRefusalWarnings(transport.fetch)
  },
})

export default plugin
