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
  /** The process goes on between requests, so it can follow the log, hold sockets and report. The prerenderer and a Cloudflare Worker do not. */
  export const runsInBackground: boolean
  /** By the scheme of its URL, each broker's adapter, or the name of the package that it lacks. */
  export const brokers: Record<
    string,
    string | (() => Promise<(url: string) => import('../pubsub/pubsub').RstoreDrizzlePubSub>)
  >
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
