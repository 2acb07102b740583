// Serves the playground against the module's source. An app of your own lists 'nuxt-drizzle-store' instead.
export default defineNuxtConfig({
  modules: ['./src/module'],
  devtools: { enabled: false },
  css: ['~/assets/theme.css'],
  srcDir: 'playground/app',
  serverDir: 'playground/server',
  compatibilityDate: '2026-12-01',
  telemetry: false,
  rstoreDrizzle: {
    ws: true,
    changeLog: true,
    accounts: { login: 'name' },
    requireAccessRules: true,
    drizzleConfigPath: 'playground/drizzle.config.ts',
    drizzleImport: { from: '~~/playground/server/utils/drizzle' },
  },
})
