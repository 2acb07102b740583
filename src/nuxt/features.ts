/**
 * The plugins, routes and auto-imports of the optional features. What a feature adds to the store
 * itself is in generator/templates/features.ts.
 */
import {
  addComponent,
  addImports,
  addPlugin,
  addServerHandler,
  addServerImports,
  addServerPlugin,
  hasNuxtModule,
} from '@nuxt/kit'
import type { Nuxt } from '@nuxt/schema'
import type { Settings } from '../generator/options'
import { MODULE_NAME, type ModuleContext } from './context'
import { preventPrefetch } from './prefetch'

/** The module's part of `runtimeConfig.public`. */
interface PublicConfig {
  rstoreDrizzle?: { ws?: object; csrf?: boolean }
}

const DEVTOOLS_ROUTE = '/__nuxt-drizzle-store'

/** The order matters, since server plugins and appended plugins run in the order they are added. */
export function addFeatures(context: ModuleContext): void {
  const { nuxt, settings, generated, runtimeDir } = context

  // The change log comes before realtime, whose hub looks for the log when it starts.
  if (settings.changeLog) addServerPlugin(`${runtimeDir}/server/nitro/plugins/change-log`)
  if (settings.ws) addRealtime(context, settings.ws)

  // The user's plugin comes before the offline one, which has to know who the user is.
  if (settings.accounts) addAccounts(runtimeDir)
  if (settings.accounts || generated.userFile) {
    addPlugin(`${runtimeDir}/vue/plugins/user`, { append: true })
  }
  if (settings.offline) addOffline(runtimeDir)

  const servesOpenApi = settings.openapi ?? nuxt.options.dev
  if (servesOpenApi) addServerPlugin(`${runtimeDir}/server/nitro/plugins/openapi`)

  // The app may list its security modules after this one.
  nuxt.hook('modules:done', () => supportSecurityModules(nuxt, runtimeDir))
}

function addRealtime(
  { nuxt, runtimeDir }: ModuleContext,
  { apiPath, clientEndpoint }: NonNullable<Settings['ws']>,
): void {
  nuxt.options.nitro.experimental = { ...nuxt.options.nitro.experimental, websocket: true }
  addServerHandler({ route: apiPath, handler: `${runtimeDir}/server/nitro/handlers/socket` })
  addServerPlugin(`${runtimeDir}/server/nitro/plugins/realtime`)
  preventPrefetch(nuxt, 'realtime/polling/fallback')

  const publicConfig = nuxt.options.runtimeConfig.public as PublicConfig
  publicConfig.rstoreDrizzle = { ws: { clientEndpoint, ...publicConfig.rstoreDrizzle?.ws } }
}

function addAccounts(runtimeDir: string): void {
  addServerPlugin(`${runtimeDir}/server/nitro/plugins/accounts`)
  addServerImports({ name: 'getAccount', from: `${runtimeDir}/server/nitro/accounts` })
  addImports({ name: 'useAccount', from: `${runtimeDir}/vue/use-account` })
}

function addOffline(runtimeDir: string): void {
  addServerPlugin(`${runtimeDir}/server/nitro/plugins/offline`)
  addPlugin({ src: `${runtimeDir}/vue/offline/plugin`, mode: 'client' }, { append: true })
  addImports({ name: 'useSyncStatus', from: `${runtimeDir}/vue/offline/use-sync-status` })
  for (const name of ['SyncStatusBadge', 'OfflineBanner']) {
    addComponent({ name, export: name, filePath: `${runtimeDir}/vue/offline/components` })
  }
}

/** Lets the store's requests pass nuxt-security and nuxt-csurf, if the app has them. */
function supportSecurityModules(nuxt: Nuxt, runtimeDir: string): void {
  const csurf = nuxt.options.runtimeConfig.csurf as { enabled?: boolean } | undefined
  const hasCsrf = !!csurf && csurf.enabled !== false

  if (hasCsrf || hasNuxtModule('nuxt-security', nuxt)) {
    addPlugin(`${runtimeDir}/vue/plugins/security`)
    addServerPlugin(`${runtimeDir}/server/nitro/plugins/security`)
  }

  if (hasCsrf) {
    addServerPlugin(`${runtimeDir}/server/nitro/plugins/csrf`)
    const publicConfig = nuxt.options.runtimeConfig.public as PublicConfig
    publicConfig.rstoreDrizzle = { ...publicConfig.rstoreDrizzle, csrf: true }
  }
}

/** Serves the store's inspector, and shows it as a tab of Nuxt DevTools. */
export function addDevtools({ nuxt, runtimeDir }: ModuleContext): void {
  addPlugin({ src: `${runtimeDir}/vue/devtools/plugin`, mode: 'client' }, { append: true })
  addServerPlugin(`${runtimeDir}/server/nitro/plugins/devtools`)
  addServerHandler({
    route: DEVTOOLS_ROUTE,
    handler: `${runtimeDir}/server/nitro/handlers/devtools`,
  })

  const basePath = nuxt.options.app.baseURL.replace(/\/$/, '')
  function addTab(tabs: unknown[]): void {
    tabs.push({
      name: MODULE_NAME,
      title: 'Drizzle store',
      icon: 'carbon:data-base',
      view: { type: 'iframe', src: basePath + DEVTOOLS_ROUTE },
    })
  }
  // The hook's type comes with @nuxt/devtools, which an app need not have.
  nuxt.hook('devtools:customTabs' as never, addTab as never)
}
