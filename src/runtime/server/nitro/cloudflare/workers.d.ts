/** What the module uses of Cloudflare's runtime. */
declare module 'cloudflare:workers' {
  /** The Worker's bindings. */
  export const env: Record<string, unknown>
  /** Keeps the current request running until the work is done. */
  export function waitUntil(work: Promise<unknown>): void
}
