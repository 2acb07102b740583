import {
  addComponent,
  addImports,
  addPlugin,
  addServerHandler,
  addServerImports,
  addServerPlugin,
  addServerTemplate,
  addTemplate,
  addTypeTemplate,
  addVitePlugin,
  createResolver,
  defineNuxtModule,
  hasNuxtModule,
  updateTemplates,
  useLogger,
  useNitro,
} from '@nuxt/kit'
import type { Nuxt, NuxtModule } from '@nuxt/schema'
import type {} from '@nuxt/nitro-server'
import { messageOf } from './generator/errors'
import { generate, type Generated } from './generator/generate'
import { withLazyParts } from './generator/lazy-parts'
import {
  type ModuleOptions,
  parseSettings,
  type Settings,
  type StoreConfig,
} from './generator/options'
import { realtimeWarning } from './generator/presets'
import { projectOf } from './nuxt-project'
import { addSchemaImports } from './nuxt-schema'
import {
  appTypesTemplate,
  clientTemplate,
  featuresTemplate,
  hostTemplate,
  serverTemplate,
  serverTypesTemplate,
  sharedTypesTemplate,
  typesTemplate,
  validatorsTemplate,
} from './generator/templates'
import { stripAssertionMessages } from './generator/strip-assertions'
import { watchInputs } from './generator/watch'
import { OPERAND_SHAPES } from './runtime/model/conditions/types'

export type { ModuleOptions, StoreConfig }
export type { StoreError } from './runtime/model/errors'

declare module '@nuxt/schema' {
  interface NuxtConfig {
    rstore?: StoreConfig
  }
  interface NuxtOptions {
    rstore?: StoreConfig
  }
}

const NAME = 'nuxt-drizzle-store'
const OPERATORS = [...Object.keys(OPERAND_SHAPES), 'and', 'or', 'not', 'exists', 'containsText']
const SERVER_API = [
  'allowTables',
  'defineAccess',
  'hooksForTable',
  'rstoreDrizzleHooks',
  'publishRstoreDrizzleRealtimeUpdate',
  'setRstoreDrizzlePubSub',
]
const REALTIME_TYPES = [
  'RstoreDrizzleCondition',
  'SubscriptionMessage',
  'SubscriptionUpdateMessage',
]
const RSTORE_NAMES = [
  'withItemType',
  'defineCollection',
  'defineRstorePlugin',
  'defineRstoreModule',
  'createRstoreModule',
  'RStoreSchema',
]
const RSTORE_TYPES = [
  'Store',
  'StoreResolvedCollectionItem',
  'StoreWrappedItem',
  'StoreCreateFormObject',
  'StoreUpdateFormObject',
]
const PUBSUB_TYPES = ['RstoreDrizzlePubSub', 'RstoreDrizzlePubSubChannels']

const logger = useLogger(NAME)
const runtimeDir = createResolver(import.meta.url).resolve('./runtime')

const nuxtModule: NuxtModule<ModuleOptions> = defineNuxtModule<ModuleOptions>({
  meta: { name: NAME, configKey: 'rstoreDrizzle', compatibility: { nuxt: '>=4.3.0' } },
  moduleDependencies: nuxt =>
    (nuxt.options as { rstoreDrizzle?: ModuleOptions }).rstoreDrizzle?.accounts
      ? { 'nuxt-auth-utils': {} }
      : ({} as Record<string, never>),
  async setup(options, nuxt) {
    const settings = parseSettings(options, nuxt.options.rstore)
    const run = async (): Promise<Generated> => {
      const result = await generate(projectOf(nuxt), settings)
      for (const warning of result.warnings) logger.warn(warning)
      return result
    }
    let generated = await run()
    addSchemaImports(nuxt, () => generated)
    addClient(nuxt, settings, () => generated)
    addLazyParts(nuxt)
    if (!nuxt.options.dev) dropAssertionMessages()
    addServer(nuxt, settings, () => generated)
    addValidators(nuxt, () => generated)
    // The hub looks for the log when it starts.
    if (settings.changeLog) addServerPlugin(`${runtimeDir}/server/nitro/plugins/change-log`)
    if (settings.ws) addRealtime(nuxt, settings)
    if (settings.accounts) addAccounts()
    if (settings.accounts || generated.userFile) {
      addPlugin(`${runtimeDir}/vue/plugins/user`, { append: true })
    }
    // After the user is known.
    if (settings.offline) addOffline()
    if (settings.openapi ?? nuxt.options.dev) {
      addServerPlugin(`${runtimeDir}/server/nitro/plugins/openapi`)
    }
    // They may be listed after this module.
    nuxt.hook('modules:done', () => addSecurityModules(nuxt))
    if (!nuxt.options.dev) return
    addDevtools(nuxt)

    nuxt.hook(
      'close',
      watchInputs(
        generated.inputs,
        async () => {
          generated = await run()
          await updateTemplates({ filter: ({ filename }) => filename.includes('rstore-drizzle') })
          await useNitro().hooks.callHook('rollup:reload')
          return generated.inputs
        },
        error => logger.error(messageOf(error)),
      ),
    )
  },
})

function addClient(nuxt: Nuxt, settings: Settings, generated: () => Generated): void {
  addTemplate({
    filename: 'rstore-drizzle/client.mjs',
    getContents: () => clientTemplate(generated(), settings),
  })
  addTypeTemplate(
    {
      filename: 'types/rstore-drizzle.d.ts',
      getContents: () => typesTemplate(generated(), settings, runtimeDir),
    },
    { nuxt: true, nitro: true, shared: true },
  )
  addTemplate({
    filename: 'rstore-drizzle/features.mjs',
    getContents: () => featuresTemplate(generated(), settings, runtimeDir),
  })
  addTypeTemplate({
    filename: 'types/rstore-drizzle-app.d.ts',
    getContents: () => appTypesTemplate(generated(), runtimeDir),
  })
  addTypeTemplate(
    {
      filename: 'types/rstore-drizzle-shared.d.ts',
      getContents: () => sharedTypesTemplate(generated(), runtimeDir),
    },
    { shared: true },
  )
  addPlugin(`${runtimeDir}/vue/plugins/store`)
  addImports([
    { name: 'useStore', from: `${runtimeDir}/vue/use-store` },
    { name: 'useUndo', from: `${runtimeDir}/vue/use-undo` },
    { name: 'defineMutator', from: `${runtimeDir}/model/mutators/mutator` },
    { name: 'defineCollections', from: `${runtimeDir}/client/types/settings` },
    { name: 'useVirtualQuery', from: `${runtimeDir}/vue/virtual/use-virtual-query` },
    ...OPERATORS.map(name => ({ name, from: `${runtimeDir}/model/conditions/operators` })),
  ])
  // An app may have things of its own under these names, and those are to win.
  addImports(
    [
      { name: 'formInput', from: `${runtimeDir}/vue/forms/form-input` },
      { name: 'filterWhere', from: `${runtimeDir}/model/conditions/filter-where` },
      { name: 'getSubscriptionId', from: `${runtimeDir}/model/protocol/messages` },
      ...REALTIME_TYPES.map(name => ({ name, from: `${runtimeDir}/realtime`, type: true })),
      ...RSTORE_NAMES.map(name => ({ name, from: `${runtimeDir}/vue/rstore-imports` })),
      ...RSTORE_TYPES.map(name => ({ name, from: `${runtimeDir}/vue/rstore-imports`, type: true })),
    ].map(entry => ({ ...entry, priority: -1 })),
  )
  nuxt.options.build.transpile.push(runtimeDir)
}

/** Only the production build for browsers has bytes to save, and only Vite's is taught how. */
function addLazyParts(nuxt: Nuxt): void {
  const isLazy = !nuxt.options.dev && String(nuxt.options.builder).includes('vite')
  addPlugin({ src: `${runtimeDir}/vue/plugins/all-parts`, mode: isLazy ? 'server' : 'all' })
  if (!isLazy) return
  addPlugin({ src: `${runtimeDir}/vue/plugins/lazy-parts`, mode: 'client' })
  addVitePlugin(
    {
      name: `${NAME}:lazy-parts`,
      enforce: 'post',
      transform(code, id) {
        const transformed = withLazyParts(code, id, runtimeDir)
        return transformed && { code: transformed, map: null }
      },
    },
    { server: false },
  )
}

function dropAssertionMessages(): void {
  addVitePlugin(
    {
      name: `${NAME}:assertions`,
      transform(code, id) {
        if (id.startsWith(runtimeDir)) return { code: stripAssertionMessages(code), map: null }
      },
    },
    { server: false },
  )
}

function addServer(nuxt: Nuxt, settings: Settings, generated: () => Generated): void {
  addServerTemplate({
    filename: '#rstore-drizzle/server',
    getContents: () =>
      serverTemplate(generated(), settings, runtimeDir) +
      hostTemplate(useNitro().options.preset, settings, nuxt.options.rootDir, runtimeDir),
  })
  addTypeTemplate(
    {
      filename: 'types/rstore-drizzle-server.d.ts',
      getContents: () => serverTypesTemplate(generated(), runtimeDir),
    },
    { nitro: true },
  )
  addServerHandler({
    route: `${settings.apiPath}/**`,
    handler: `${runtimeDir}/server/nitro/handlers/http`,
  })
  addServerPlugin(`${runtimeDir}/server/nitro/plugins/start`)
  addServerImports([
    ...SERVER_API.map(name => ({ name, from: `${runtimeDir}/server/nitro/api` })),
    { name: 'defineMutator', from: `${runtimeDir}/model/mutators/mutator` },
    ...['defineServerMutator', 'defineQuery'].map(name => ({
      name,
      from: `${runtimeDir}/server/nitro/define-named`,
    })),
    { name: 'defineStoreUser', from: `${runtimeDir}/server/nitro/define-user` },
    ...PUBSUB_TYPES.map(name => ({
      name,
      from: `${runtimeDir}/realtime`,
      type: true,
      priority: -1,
    })),
    // Many apps have Drizzle's own operators auto-imported under these names, and those are to win.
    ...OPERATORS.map(name => ({
      name,
      from: `${runtimeDir}/model/conditions/operators`,
      priority: -1,
    })),
  ])
  const runtimeConfig = nuxt.options.runtimeConfig as { rstoreDrizzle?: object }
  runtimeConfig.rstoreDrizzle = {
    allowedOrigins: settings.allowedOrigins.join(),
    pubsubUrl: settings.pubsubUrl ?? '',
    ...runtimeConfig.rstoreDrizzle,
  }
  nuxt.hook('nitro:config', config => {
    // Nitro's own default turns each private field into a WeakMap, which is slow.
    config.esbuild = {
      ...config.esbuild,
      options: { target: 'es2022', ...config.esbuild?.options },
    }
  })
}

function addValidators(nuxt: Nuxt, generated: () => Generated): void {
  const id = '#rstore-drizzle/validators'
  nuxt.options.alias[id] = addTemplate({
    filename: 'rstore-drizzle/validators.mjs',
    getContents: () => validatorsTemplate(generated(), '#build/rstore-drizzle/client.mjs'),
  }).dst
  addServerTemplate({
    filename: id,
    getContents: () => validatorsTemplate(generated(), '#rstore-drizzle/server'),
  })
  const imports = [
    { name: 'useValidators', from: `${runtimeDir}/validators/use-validators` },
    { name: 'defineValidators', from: `${runtimeDir}/validators/rules` },
  ]
  addImports(imports)
  addServerImports(imports)
  // Forms load them at their first use, and no page is to fetch them in case it has one.
  nuxt.hook('build:manifest', manifest => {
    for (const chunk of Object.values(manifest)) {
      chunk.dynamicImports &&= chunk.dynamicImports.filter(
        id => !id.includes('validators/use-validators'),
      )
    }
  })
}

function addRealtime(nuxt: Nuxt, settings: Settings): void {
  const { apiPath, clientEndpoint } = settings.ws!
  nuxt.hook('nitro:init', ({ options: { preset } }) => {
    const warning = realtimeWarning(preset, settings)
    if (warning) logger.warn(warning)
  })
  nuxt.options.nitro.experimental = { ...nuxt.options.nitro.experimental, websocket: true }
  addServerHandler({ route: apiPath, handler: `${runtimeDir}/server/nitro/handlers/socket` })
  addServerPlugin(`${runtimeDir}/server/nitro/plugins/realtime`)
  const published = nuxt.options.runtimeConfig.public as { rstoreDrizzle?: { ws?: object } }
  published.rstoreDrizzle = { ws: { clientEndpoint, ...published.rstoreDrizzle?.ws } }
}

function addOffline(): void {
  addServerPlugin(`${runtimeDir}/server/nitro/plugins/offline`)
  addPlugin({ src: `${runtimeDir}/vue/offline/plugin`, mode: 'client' }, { append: true })
  addImports({ name: 'useSyncStatus', from: `${runtimeDir}/vue/offline/use-sync-status` })
  for (const name of ['SyncStatusBadge', 'OfflineBanner']) {
    addComponent({ name, export: name, filePath: `${runtimeDir}/vue/offline/components` })
  }
}

function addSecurityModules(nuxt: Nuxt): void {
  const csurf = nuxt.options.runtimeConfig.csurf as { enabled?: boolean } | undefined
  const hasCsrf = !!csurf && csurf.enabled !== false
  if (!hasCsrf && !hasNuxtModule('nuxt-security', nuxt)) return
  addPlugin(`${runtimeDir}/vue/plugins/security`)
  addServerPlugin(`${runtimeDir}/server/nitro/plugins/security`)
  if (!hasCsrf) return
  addServerPlugin(`${runtimeDir}/server/nitro/plugins/csrf`)
  const published = nuxt.options.runtimeConfig.public as { rstoreDrizzle?: object }
  published.rstoreDrizzle = { ...published.rstoreDrizzle, csrf: true }
}

function addDevtools(nuxt: Nuxt): void {
  const route = '/__nuxt-drizzle-store'
  const base = nuxt.options.app.baseURL.replace(/\/$/, '')
  addPlugin({ src: `${runtimeDir}/vue/devtools/plugin`, mode: 'client' }, { append: true })
  addServerPlugin(`${runtimeDir}/server/nitro/plugins/devtools`)
  addServerHandler({ route, handler: `${runtimeDir}/server/nitro/handlers/devtools` })
  // The hook is that of @nuxt/devtools, which an app need not have.
  nuxt.hook(
    'devtools:customTabs' as never,
    ((tabs: unknown[]) =>
      void tabs.push({
        name: NAME,
        title: 'Drizzle store',
        icon: 'carbon:data-base',
        view: { type: 'iframe', src: base + route },
      })) as never,
  )
}

function addAccounts(): void {
  addServerPlugin(`${runtimeDir}/server/nitro/plugins/accounts`)
  addServerImports({ name: 'getAccount', from: `${runtimeDir}/server/nitro/accounts` })
  addImports({ name: 'useAccount', from: `${runtimeDir}/vue/use-account` })
}

export default nuxtModule
