declare module '#rstore-drizzle/server' {
  /** What the module generated for this app. */
  export const config: Omit<import('../backend').BackendOptions, 'pubsub'> & {
    apiPath: string
    ws?: import('../realtime/hub').HubOptions & { path: string }
    accounts?: import('../features/accounts/accounts').AccountsOptions
    changeLog?: import('../changes/log/stored-log').ChangeLogOptions
    ledger?: import('../features/offline/ledger').LedgerOptions
    useIdentity: () => import('../access/caller').Identity | undefined
  }
  /**
   * Whether timers and connections may outlive a request, as sockets, brokers and metrics need.
   * In the prerenderer and in a Cloudflare Worker they may not.
   */
  export const runsInBackground: boolean
  /** Whether the process also keeps working between requests. A serverless one is frozen. */
  export const staysRunning: boolean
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
