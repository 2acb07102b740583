import type { NitroAppPlugin } from 'nitropack/types'
import { runsInBackground } from '#rstore-drizzle/server'
import { warnOfOpenTables } from '../../access/advice'
import { log } from '../../log'
import { useBackend } from '../backend'

/** Milliseconds between calls of the `metrics` hook. */
const REPORT_INTERVAL = 10_000

const plugin: NitroAppPlugin = nitroApp => {
  if (import.meta.prerender) return
  // Nitro calls all plugins in one go, so by then the app's have defined their rules and hooks.
  void Promise.resolve().then(() => {
    const { hooks, metrics } = useBackend()
    if (!import.meta.dev) warnOfOpenTables(useBackend())
    if (!runsInBackground || !hooks.has('metrics', '')) return
    const timer = setInterval(
      () =>
        hooks
          .call('metrics', metrics.report())
          .catch(error => log.error('A metrics hook failed.', error)),
      REPORT_INTERVAL,
    )
    timer.unref?.()
    nitroApp.hooks.hook('close', () => clearInterval(timer))
  })
}

export default plugin
