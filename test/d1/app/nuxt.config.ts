export default defineNuxtConfig({
  modules: ['../../../src/module'],
  app: {
    baseURL: process.env.WORKER_BASE_URL,
    head: { link: [{ rel: 'icon', href: 'data:,' }] },
  },
  compatibilityDate: '2026-12-01',
  nitro: {
    preset: process.env.WORKER_PRESET,
    cloudflare: { nodeCompat: true, deployConfig: false },
    // The prerenderer runs the server on Node, which has none of Cloudflare's modules.
    prerender: { routes: ['/robots.txt'] },
  },
  telemetry: false,
  // None of these may keep the worker from starting.
  rstoreDrizzle: {
    ws: { recheckInterval: 22_000 },
    changeLog: process.env.WORKER_LACKS_LOG ? false : { maxSize: 20 },
    accounts: { login: 'name' },
    offline: true,
    openapi: true,
  },
})
