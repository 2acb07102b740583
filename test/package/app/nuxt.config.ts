export default defineNuxtConfig({
  modules: ['nuxt-drizzle-store'],
  devtools: { enabled: false },
  compatibilityDate: '2026-01-01',
  telemetry: false,
  rstore: { store: { batching: { delay: 5 } } },
  rstoreDrizzle: { ws: { heartbeatInterval: 5000 }, queryLimits: { maxLimit: 100 } },
})

export const refused = () => [
  // @ts-expect-error not an option
  defineNuxtConfig({ rstoreDrizzle: { websocket: true } }),
  // @ts-expect-error not a number
  defineNuxtConfig({ rstoreDrizzle: { ws: { heartbeatInterval: '5s' } } }),
  // @ts-expect-error not a limit
  defineNuxtConfig({ rstoreDrizzle: { queryLimits: { maxRowz: 1 } } }),
  // @ts-expect-error not a number
  defineNuxtConfig({ rstore: { store: { batching: { delay: '5' } } } }),
]
