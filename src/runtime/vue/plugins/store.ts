import {
  defineNuxtPlugin,
  type NuxtApp,
  type Plugin,
  useResponseHeader,
  useRuntimeConfig,
} from 'nuxt/app'
import { config } from '#build/rstore-drizzle/client.mjs'
import { features } from '#build/rstore-drizzle/features.mjs'
import { dehydrate } from '../../client/dehydrate'
import { Engine, type EngineOptions } from '../../client/engine'
import { defined } from '../../model/assert'
import { RENDER_FETCH } from '../../model/protocol/rendering'
import type { LoadValidators } from '../forms/types'
import { createVueStore } from '../store'

const PAYLOAD_KEY = 'rstoreDrizzle'

type SharedOptions = Omit<EngineOptions, 'fetch'>

/**
 * Creates the engine for one server request. It calls the API within the process, with the
 * visitor's headers, and starts no socket or timer.
 */
function createServerEngine(nuxtApp: NuxtApp, options: SharedOptions): Engine {
  const { event } = defined(nuxtApp.ssrContext, 'Expected an SSR context on the server')
  const engine = new Engine({
    ...options,
    fetch: event.context[RENDER_FETCH] ?? ((url, init) => event.fetch(url, init)),
    isServer: true,
  })
  const cacheControl = useResponseHeader('cache-control')

  nuxtApp.hook('app:rendered', () => {
    // The state goes as text, since Nuxt's serializer refuses some JSON that a column may hold.
    nuxtApp.payload[PAYLOAD_KEY] = JSON.stringify(dehydrate(engine))
    engine.close()
    if (!engine.session.user) return

    // The page holds this user's rows, so a shared cache must not keep it.
    const isTooLate = event.node?.res?.headersSent
    if (!isTooLate && !cacheControl.value) cacheControl.value = 'private'
  })
  return engine
}

/** Creates the engine for a page, with the state that the server has rendered it from. */
function createBrowserEngine(nuxtApp: NuxtApp, options: SharedOptions): Engine {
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

/** The validators are a script of their own, which the first form loads. */
const loadValidators: LoadValidators = async collection => {
  const { useValidators } = await import('../../validators/use-validators')
  return useValidators(collection as never)
}

/** Creates the store, and provides it to `useStore`. */
const plugin: Plugin = defineNuxtPlugin({
  name: 'nuxt-drizzle-store',
  setup(app) {
    const nuxtApp = app as NuxtApp
    const base = useRuntimeConfig().app.baseURL.replace(/\/$/, '')
    const options = { ...config, features, url: base + config.apiPath, freeze: import.meta.dev }
    const engine = import.meta.server
      ? createServerEngine(nuxtApp, options)
      : createBrowserEngine(nuxtApp, options)

    nuxtApp.provide('rstore', createVueStore(engine, loadValidators))
    nuxtApp.provide('rstoreEngine', engine)
  },
})

export default plugin
