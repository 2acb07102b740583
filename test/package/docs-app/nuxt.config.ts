export default defineNuxtConfig({
  modules: ['nuxt-drizzle-store'],
  compatibilityDate: '2026-01-01',
  telemetry: false,
  rstoreDrizzle: { ws: true, offline: true, accounts: true },
})
