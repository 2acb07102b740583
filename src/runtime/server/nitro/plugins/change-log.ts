import { config, runsInBackground } from '#rstore-drizzle/server'
import { ChangeLog } from '../../changes/log/change-log'
import type { NitroPlugin } from '../adapters/adapter'
import { useBackend } from '../backend'

const plugin: NitroPlugin = nitroApp => {
  if (!runsInBackground) return

  const backend = useBackend()
  const changeLog = new ChangeLog(backend, config.changeLog)
  backend.extensions.attachChangeFeed(changeLog)
  nitroApp.hooks.hook('close', () => changeLog.stop())
}

export default plugin
