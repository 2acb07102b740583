/**
 * From within a Nitro plugin, defers `work` until the other plugins have been called. Nitro calls
 * all of them in one synchronous loop, so the next microtask is late enough.
 */
export function afterAllPlugins(work: () => unknown): void {
  Promise.resolve().then(work)
}
