import { defineNuxtPlugin, type NuxtApp, type Plugin, useRuntimeConfig } from 'nuxt/app'
import { config } from '#build/rstore-drizzle/client.mjs'
import { features } from '#build/rstore-drizzle/features.mjs'
import { dehydrate } from '../../client/dehydrate'
import { Engine, type EngineOptions } from '../../client/engine'
import { createVueStore } from '../store'

const PAYLOAD_KEY = 'rstoreDrizzle'

/** One store for each request. It calls the API within the process, with the visitor's headers, and starts no socket or timer. */
function serverEngine(nuxtApp: NuxtApp, options: Omit<EngineOptions, 'fetch'>): Engine {
  const { event } = nuxtApp.ssrContext!
  const engine = new Engine({
    ...options,
    fetch: (url, init) => event.fetch(url, init),
    isServer: true,
  })
  nuxtApp.hook('app:rendered', () => {
    // As text, since the payload's own serialiser refuses some JSON that a column may hold.
    nuxtApp.payload[PAYLOAD_KEY] = JSON.stringify(dehydrate(engine))
    engine.close()
    // The page holds this user's rows.
    if (
      engine.session.user &&
      !event.node.res.headersSent &&
      !event.node.res.hasHeader('cache-control')
    ) {
      event.node.res.setHeader('cache-control', 'private')
    }
  })
  return engine
}

function browserEngine(nuxtApp: NuxtApp, options: Omit<EngineOptions, 'fetch'>): Engine {
  const engine = new Engine({
    ...options,
    fetch: (url, init) => fetch(url, init),
    isHydrating: () => !!nuxtApp.isHydrating,
  })
  const payload = nuxtApp.payload[PAYLOAD_KEY]
  if (typeof payload === 'string') engine.hydrate(JSON.parse(payload))
  nuxtApp.payload[PAYLOAD_KEY] = undefined
  return engine
}

const plugin: Plugin = defineNuxtPlugin({
  name: 'nuxt-drizzle-store',
  setup(app) {
    const nuxtApp = app as NuxtApp
    const base = useRuntimeConfig().app.baseURL.replace(/\/$/, '')
    const options = { ...config, features, url: base + config.apiPath, freeze: import.meta.dev }
    const engine = import.meta.server
      ? serverEngine(nuxtApp, options)
      : browserEngine(nuxtApp, options)
    nuxtApp.provide(
      'rstore',
      createVueStore(engine, async name =>
        (await import('../../validators/use-validators')).useValidators(name as never),
      ),
    )
    nuxtApp.provide('rstoreEngine', engine)
  },
})

export default plugin
