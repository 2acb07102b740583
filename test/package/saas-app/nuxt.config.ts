export default defineNuxtConfig({
  modules: ['nuxt-drizzle-store'],
  sourcemap: false,
  compatibilityDate: '2026-01-01',
  telemetry: false,
  rstoreDrizzle: { ws: true },
})
