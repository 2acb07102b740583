import { nitro } from '#rstore-drizzle/nitro'
import { runsInBackground } from '#rstore-drizzle/server'
import { warnOfOpenTables } from '../../access/advice'
import { log } from '../../log'
import type { NitroApp, NitroPlugin } from '../adapters/adapter'
import { afterAllPlugins } from '../after-all-plugins'
import { useBackend } from '../backend'

/** Milliseconds between calls of the `metrics` hook. */
const REPORT_INTERVAL = 10_000

/** Does the start-up work that depends on the rules and hooks which the app's plugins define. */
const plugin: NitroPlugin = nitroApp => {
  nitro.start?.()
  if (import.meta.prerender) return

  void afterAllPlugins(nitroApp, () => {
    const backend = useBackend()
    if (!import.meta.dev) warnOfOpenTables(backend)
    if (runsInBackground) void backend.database.watchConnections()
    if (runsInBackground && backend.hooks.has('metrics', '')) startReportingMetrics(nitroApp)
  })
}

function startReportingMetrics(nitroApp: NitroApp): void {
  const { hooks, metrics } = useBackend()
  const timer = setInterval(() => {
    const report = metrics.report()
    hooks.call('metrics', report).catch(error => log.error('A metrics hook failed.', error))
  }, REPORT_INTERVAL)

  timer.unref?.()
  nitroApp.hooks.hook('close', () => clearInterval(timer))
}

export default plugin
