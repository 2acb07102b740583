import type { NitroAppPlugin } from 'nitropack/types'
import { describeExposure, DEVTOOLS_PATH } from '../../features/devtools/exposure'
import { useBackend } from '../backend'

const plugin: NitroAppPlugin = () => {
  const { catalog, policy, extensions } = useBackend()
  extensions.addRoute(DEVTOOLS_PATH, { GET: async () => describeExposure(catalog, policy) })
}

export default plugin
