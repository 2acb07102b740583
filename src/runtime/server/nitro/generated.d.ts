declare module '#rstore-drizzle/server' {
  /** What the module generated for this app. */
  export const config: Omit<import('../backend').BackendOptions, 'pubsub'> & {
    apiPath: string
    ws?: import('../realtime/hub').HubOptions
    accounts?: import('../features/accounts/accounts').AccountsOptions
    changeLog?: import('../changes/log/change-log').ChangeLogOptions
    ledger?: import('../features/offline/ledger').LedgerOptions
    useIdentity: () => import('../access/caller').Identity | undefined
  }
  /**
   * Whether the process lives on between requests, so that it can follow the change log, hold
   * sockets and report metrics. The prerenderer and a Cloudflare Worker do not.
   */
  export const runsInBackground: boolean
  /** For each URL scheme, the loader of its broker's adapter, or the name of a missing package. */
  export const brokers: Record<
    string,
    string | (() => Promise<(url: string) => import('../pubsub/pubsub').RstoreDrizzlePubSub>)
  >
}

declare module '#rstore-drizzle/nitro' {
  /** The adapter for the app's major of Nitro. */
  export const nitro: import('./adapters/adapter').NitroAdapter<import('h3').H3Event>
}

/** What nuxt-auth-utils adds to Nitro's auto-imports. */
declare module '#imports' {
  type Event = import('h3').H3Event
  export function getUserSession(
    event: Event,
  ): Promise<{ user?: { id?: unknown }; secure?: { login?: unknown } }>
  export function replaceUserSession(event: Event, session: object): Promise<unknown>
  export function clearUserSession(event: Event): Promise<unknown>
}
