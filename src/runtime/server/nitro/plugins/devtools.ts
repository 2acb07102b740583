import type { NitroAppPlugin } from 'nitropack/types'
import { describeExposure, DEVTOOLS_PATH } from '../../features/devtools/exposure'
import { useBackend } from '../backend'

const plugin: NitroAppPlugin = () =>
  void useBackend().routes.set(DEVTOOLS_PATH, { GET: async () => describeExposure(useBackend()) })

export default plugin
