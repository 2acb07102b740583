/**
 * Writes the list of features that the app's store is created with. A feature that the app does not
 * use is not imported, so browsers never download it.
 */
import type { Generated } from '../generate'
import type { Settings } from '../options'
import type { Host } from '../presets'
import type { NamedFiles } from '../project/named'
import { braces, defaultImports, lines, literal, namedImport, optionsLiteral } from './syntax'

/** The source of one feature. */
interface FeatureCode {
  imports: string[]
  expression: string
}

type AppFiles = Pick<Generated, 'manifest' | 'mutators' | 'queries' | 'collectionsFile'>

export function featuresTemplate(
  app: AppFiles,
  settings: Settings,
  host: Host,
  runtimeDir: string,
): string {
  const { mutators, queries, collectionsFile } = app
  const { ws, offline, apiPath } = settings

  const features: FeatureCode[] = []
  if (ws) features.push(realtimeCode(ws, host, runtimeDir))
  if (Object.keys(mutators).length) features.push(mutatorsCode(mutators, runtimeDir))
  if (collectionsFile) features.push(collectionSettingsCode(collectionsFile, runtimeDir))
  if (Object.keys(queries).length) features.push(namedQueriesCode(runtimeDir))
  if (offline) features.push(offlineCode(app, offline, apiPath, runtimeDir))

  const imports = features.flatMap(feature => feature.imports)
  const expressions = features.map(feature => feature.expression)
  return lines([...imports, `export const features = [${expressions.join(', ')}]`])
}

function realtimeCode(
  { apiPath, heartbeatInterval, autoReconnect }: NonNullable<Settings['ws']>,
  { hasSockets }: Host,
  runtimeDir: string,
): FeatureCode {
  const options = optionsLiteral({ apiPath, heartbeatInterval, autoReconnect })
  const imports = [namedImport('realtimeInPage', `${runtimeDir}/vue/realtime`)]
  if (hasSockets) return { imports, expression: inBrowserOnly(`realtimeInPage(${options})`) }

  const pollingFile = `${runtimeDir}/client/features/realtime/polling/polling`
  return {
    imports: [...imports, namedImport('realtimeByPolling', pollingFile)],
    expression: inBrowserOnly(`realtimeInPage(${options}, realtimeByPolling)`),
  }
}

function mutatorsCode(mutators: NamedFiles, runtimeDir: string): FeatureCode {
  const members = Object.keys(mutators).map(name => `${name}: shared_${name}`)
  return {
    imports: [
      namedImport('mutators', `${runtimeDir}/client/features/mutators/mutators`),
      ...defaultImports('shared', mutators),
    ],
    expression: `mutators(${braces(members)})`,
  }
}

function collectionSettingsCode(collectionsFile: string, runtimeDir: string): FeatureCode {
  return {
    imports: [
      namedImport('collectionSettings', `${runtimeDir}/client/features/conflicts/conflicts`),
      `import settings from ${literal(collectionsFile)}`,
    ],
    expression: 'collectionSettings(settings)',
  }
}

function namedQueriesCode(runtimeDir: string): FeatureCode {
  const file = `${runtimeDir}/client/features/named-queries/named-queries`
  return { imports: [namedImport('namedQueries', file)], expression: 'namedQueries()' }
}

function offlineCode(
  { manifest, collectionsFile }: AppFiles,
  offline: NonNullable<Settings['offline']>,
  apiPath: string,
  runtimeDir: string,
): FeatureCode {
  const { syncInterval, timeout, serializeDateValue } = offline
  const storedCollections = Object.keys(manifest.collections).filter(
    name => offline.filterCollection?.({ name }) ?? true,
  )
  const options = braces([
    `...${literal({ name: `rstore${apiPath}`, syncInterval, timeout })}`,
    `filterCollection: ({ name }) => ${literal(storedCollections)}.includes(name)`,
    `serializeDateValue: ${serializeDateValue ? functionSource(serializeDateValue) : 'undefined'}`,
    'storage: indexedDbStorage()',
  ])
  // `collectionSettingsCode` has imported the app's file as `settings`.
  const collectionSettings = collectionsFile ? 'settings' : '{}'

  return {
    imports: [
      namedImport('indexedDbStorage', `${runtimeDir}/client/features/offline/storage/indexeddb`),
      namedImport('offline', `${runtimeDir}/client/features/offline/sync-api`),
    ],
    expression: inBrowserOnly(`offline(${options}).feature(${collectionSettings})`),
  }
}

/** Wraps a feature so that server-side rendering neither creates nor attaches it. */
function inBrowserOnly(feature: string): string {
  return `engine => import.meta.client && ${feature}(engine)`
}

/** A function as an expression. The source of a method, `name() {}`, needs a keyword to be one. */
function functionSource(callback: (...args: never[]) => unknown): string {
  const source = String(callback)
  const isMethod = /^(?!function\b|async\b)[\w$]+\s*\(/.test(source)
  return isMethod ? `function ${source}` : source
}
