import type { NitroAppPlugin } from 'nitropack/types'
import { config, runsInBackground } from '#rstore-drizzle/server'
import { ChangeLog } from '../../changes/log/change-log'
import { useBackend } from '../backend'

const plugin: NitroAppPlugin = nitroApp => {
  if (!runsInBackground) return

  const backend = useBackend()
  const changeLog = new ChangeLog(backend, config.changeLog)
  backend.extensions.attachChangeFeed(changeLog)
  nitroApp.hooks.hook('close', () => changeLog.stop())
}

export default plugin
