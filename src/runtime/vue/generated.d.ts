declare module '#build/rstore-drizzle/client.mjs' {
  /** What the module generated for this app. */
  export const config: Pick<
    import('../client/engine').EngineOptions,
    'manifest' | 'limits' | 'batching' | 'gcTime'
  > & { apiPath: string }
}

declare module '#build/rstore-drizzle/features.mjs' {
  export const features: import('../client/engine').Feature[]
}
