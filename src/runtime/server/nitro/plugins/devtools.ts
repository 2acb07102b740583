import { describeExposure, DEVTOOLS_PATH } from '../../features/devtools/exposure'
import type { NitroPlugin } from '../adapters/adapter'
import { useBackend } from '../backend'

const plugin: NitroPlugin = () => {
  const { catalog, policy, extensions } = useBackend()
  extensions.addRoute(DEVTOOLS_PATH, { GET: async () => describeExposure(catalog, policy) })
}

export default plugin
