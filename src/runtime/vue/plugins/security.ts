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
import type { Transport } from '../../client/transport/http'

interface PublicConfig {
  rstoreDrizzle?: { csrf?: boolean }
  csurf?: { headerName: string }
}

function tokenInPage(): string | undefined {
  if (import.meta.server) return undefined
  return document.querySelector<HTMLMetaElement>('meta[name="csrf-token"]')?.content
}

function wrapTransport(inner: Transport): Transport {
  const { rstoreDrizzle, csurf } = useRuntimeConfig().public as PublicConfig
  let { fetch } = inner
  if (csurf && rstoreDrizzle?.csrf) {
    if (import.meta.server) fetch = withCookieJar(fetch, useRequestHeader('cookie') ?? '')
    fetch = withCsrfToken({ ...inner, fetch }, csurf.headerName, tokenInPage())
  }
  if (import.meta.client) fetch = withRefusalWarnings(fetch)
  return { ...inner, fetch }
}

/** Fits the store's requests to nuxt-security and nuxt-csurf, in the apps that have them. */
const plugin: Plugin = defineNuxtPlugin({
  name: 'nuxt-drizzle-store:security',
  dependsOn: ['nuxt-drizzle-store'],
  setup(app) {
    const engine = (app as NuxtApp).$rstoreEngine as Engine
    engine.use({ wrapTransport })
  },
})

export default plugin
