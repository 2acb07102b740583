import { config, staysRunning } from '#rstore-drizzle/server'
import { ChangeLog } from '../../changes/log/change-log'
import { OnDemandLog } from '../../changes/log/on-demand-log'
import type { NitroPlugin } from '../adapters/adapter'
import { useBackend } from '../backend'

const plugin: NitroPlugin = nitroApp => {
  if (import.meta.prerender) return

  const backend = useBackend()
  if (!staysRunning) {
    backend.extensions.attachOnDemand(new OnDemandLog(backend, config.changeLog))
    return
  }

  const changeLog = new ChangeLog(backend, config.changeLog)
  backend.extensions.attachChangeFeed(changeLog)
  nitroApp.hooks.hook('close', () => changeLog.stop())
}

export default plugin
