import type { NitroApp } from './adapters/adapter'

/**
 * From within a Nitro plugin, defers `work` until the other plugins have been called. Nitro 2 calls
 * all of them in one synchronous loop, so the next microtask is late enough. Nitro 3 waits for a
 * plugin that is async before it calls the next, and has a promise for their end meanwhile.
 */
export async function afterAllPlugins(nitroApp: NitroApp, work: () => unknown): Promise<void> {
  await Promise.resolve()
  if (nitroApp.ready) await nitroApp.ready
  await work()
}
