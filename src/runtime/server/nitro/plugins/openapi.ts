import { describeOpenApi, OPENAPI_PATH } from '../../features/openapi/document'
import type { NitroPlugin } from '../adapters/adapter'
import { apiBase, useBackend } from '../backend'

const plugin: NitroPlugin = () => {
  const backend = useBackend()
  backend.extensions.addRoute(OPENAPI_PATH, {
    GET: async ({ caller }) => describeOpenApi(backend, caller, apiBase()),
  })
}

export default plugin
