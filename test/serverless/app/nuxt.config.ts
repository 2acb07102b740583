export default defineNuxtConfig({
  modules: ['../../../src/module'],
  app: { head: { link: [{ rel: 'icon', href: 'data:,' }] } },
  compatibilityDate: '2026-12-01',
  telemetry: false,
  rstoreDrizzle: {
    ws: true,
    changeLog: { maxSize: 20 },
    offline: true,
    accounts: { login: 'name' },
    requireAccessRules: true,
    queryLimits: { maxBodyBytes: 100_000 },
  },
})
