// Serves the playground against the module's source. An app of your own lists 'nuxt-drizzle-store' instead.
export default defineNuxtConfig({
  modules: ['./src/module', '@vite-pwa/nuxt'],
  devtools: { enabled: false },
  css: ['~/assets/theme.css'],
  dir: { shared: 'playground/shared' },
  srcDir: 'playground/app',
  serverDir: 'playground/server',
  experimental: { payloadExtraction: false },
  compatibilityDate: '2026-12-01',
  nitro: { compressPublicAssets: true, prerender: { routes: ['/200.html'] } },
  telemetry: false,
  // The store knows who is signed in, and nuxt-auth-utils would ask for itself with no network there.
  auth: { loadStrategy: 'none' },
  // Pages come from the server while there is one. Without, the empty shell starts, and fills itself from what is stored.
  pwa: {
    registerType: 'autoUpdate',
    manifest: false,
    workbox: {
      globPatterns: ['**/*.{js,css,html,json}'],
      manifestTransforms: [],
      navigateFallback: undefined,
      runtimeCaching: [
        {
          urlPattern: ({ request }) => request.mode === 'navigate',
          handler: 'NetworkOnly',
          options: { precacheFallback: { fallbackURL: '/200.html' } },
        },
      ],
    },
  },
  rstoreDrizzle: {
    ws: true,
    offline: true,
    changeLog: true,
    openapi: true,
    accounts: { login: 'name' },
    requireAccessRules: true,
    drizzleConfigPath: 'playground/drizzle.config.ts',
    drizzleImport: { from: '~~/playground/server/utils/drizzle' },
  },
})
