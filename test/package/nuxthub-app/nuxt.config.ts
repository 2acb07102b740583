export default defineNuxtConfig({
  modules: ['nuxt-drizzle-store', '@nuxthub/core'],
  hub: { db: { dialect: 'sqlite', casing: 'snake_case' } },
  rstoreDrizzle: { ws: true, changeLog: true, offline: true },
  compatibilityDate: '2026-12-01',
  devtools: { enabled: false },
  telemetry: false,
})
