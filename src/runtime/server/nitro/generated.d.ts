declare module '#rstore-drizzle/server' {
  /** What the module generated for this app. */
  export const config: Omit<import('../backend').BackendOptions, 'pubsub'> & { apiPath: string, hasRealtime: boolean }
}
