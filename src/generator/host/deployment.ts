import type { Generated } from '../generate'
import type { Settings } from '../options'
import { describeHost, type Host } from '../presets'
import type { Project } from '../project/project'
import { type Driver, findDriver, type HubDatabase } from './drivers'

/** What is known, before it runs, of an app on its host. */
export interface Deployment {
  preset: string
  host: Host
  driver: Driver | undefined
  apiPath: string
  hasRealtime: boolean
  hasChangeLog: boolean
  /** `custom` is a pub/sub that the app sets up at run time, as it says by an empty URL. */
  pubsub: 'broker' | 'custom' | undefined
  /** Where browsers open their socket. It is empty for the module's own route. */
  clientEndpoint: string
  /** The features in use that need transactions, for a message. */
  transactionUsers: string[]
}

/** The parts of Nuxt's runtime config that bear on the deployment. They win over the options. */
export interface RuntimeConfig {
  hub?: { db?: HubDatabase | false }
  rstoreDrizzle?: { pubsubUrl?: string }
  public?: { rstoreDrizzle?: { ws?: { clientEndpoint?: string } } }
}

interface App {
  project: Project
  settings: Settings
  generated: Pick<Generated, 'drizzleImport' | 'mutators'>
  runtimeConfig: RuntimeConfig
}

export function describeDeployment(app: App, preset: string): Deployment {
  const { project, settings, generated, runtimeConfig } = app

  const transactionUsers: string[] = []
  if (settings.offline) transactionUsers.push('offline writes')
  if (Object.keys(generated.mutators).length) transactionUsers.push('mutators')

  return {
    preset,
    host: describeHost(preset),
    driver: findDriver(project, generated.drizzleImport, runtimeConfig.hub?.db || undefined),
    apiPath: settings.apiPath,
    hasRealtime: !!settings.ws,
    hasChangeLog: !!settings.changeLog,
    pubsub: pubsubOf(app),
    clientEndpoint: clientEndpointOf(app),
    transactionUsers,
  }
}

/** The URL of the broker, or an empty text. */
export function pubsubUrlOf({
  settings,
  runtimeConfig,
}: Pick<App, 'settings' | 'runtimeConfig'>): string {
  const configured = runtimeConfig.rstoreDrizzle?.pubsubUrl || settings.pubsubUrl
  return process.env.NUXT_RSTORE_DRIZZLE_PUBSUB_URL || configured || ''
}

/** Whether the endpoint names a host, as opposed to a path on the app's own. */
export function namesHost(clientEndpoint: string): boolean {
  return /^(?:\w+:)?\/\//.test(clientEndpoint)
}

function pubsubOf(app: App): Deployment['pubsub'] {
  if (pubsubUrlOf(app)) return 'broker'
  return app.settings.pubsubUrl === '' ? 'custom' : undefined
}

function clientEndpointOf({ settings, runtimeConfig }: App): string {
  const configured =
    runtimeConfig.public?.rstoreDrizzle?.ws?.clientEndpoint || settings.ws?.clientEndpoint
  return process.env.NUXT_PUBLIC_RSTORE_DRIZZLE_WS_CLIENT_ENDPOINT || configured || ''
}
