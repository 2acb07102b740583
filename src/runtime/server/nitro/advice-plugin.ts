import type { NitroAppPlugin } from 'nitropack/types'
import { warnOfOpenTables } from '../access/advice'
import { useBackend } from './backend'

const plugin: NitroAppPlugin = () => {
  // Nitro calls all plugins in one go, so by then the app's have defined their rules.
  if (!import.meta.dev && !import.meta.prerender) void Promise.resolve().then(() => warnOfOpenTables(useBackend()))
}

export default plugin
