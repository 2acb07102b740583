import type { NitroAppPlugin } from 'nitropack/types'
import { describeOpenApi, OPENAPI_PATH } from '../../features/openapi/document'
import { apiBase, useBackend } from '../backend'

const plugin: NitroAppPlugin = () =>
  void useBackend().routes.set(OPENAPI_PATH, {
    GET: async ({ caller }) => describeOpenApi(useBackend(), caller, apiBase()),
  })

export default plugin
