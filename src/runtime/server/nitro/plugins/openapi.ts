import type { NitroAppPlugin } from 'nitropack/types'
import { describeOpenApi, OPENAPI_PATH } from '../../features/openapi/document'
import { apiBase, useBackend } from '../backend'

const plugin: NitroAppPlugin = () => {
  const backend = useBackend()
  backend.extensions.addRoute(OPENAPI_PATH, {
    GET: async ({ caller }) => describeOpenApi(backend, caller, apiBase()),
  })
}

export default plugin
