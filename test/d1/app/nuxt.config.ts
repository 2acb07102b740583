export default defineNuxtConfig({
  modules: ['../../../src/module'],
  app: { head: { link: [{ rel: 'icon', href: 'data:,' }] } },
  compatibilityDate: '2026-12-01',
  nitro: { preset: 'cloudflare_module', cloudflare: { nodeCompat: true, deployConfig: false } },
  telemetry: false,
  // None of these may keep the worker from starting.
  rstoreDrizzle: { ws: true, changeLog: true, offline: true, openapi: true },
})
