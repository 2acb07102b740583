import { nitro } from '#rstore-drizzle/nitro'
import { DEVTOOLS_PATH } from '../../features/devtools/exposure'
import { devtoolsPage } from '../../features/devtools/page'
import { apiBase } from '../backend'

const handler: unknown = nitro.defineHandler(event =>
  nitro.respond(event, {
    status: 200,
    headers: { 'content-type': 'text/html; charset=utf-8' },
    body: devtoolsPage(`${apiBase()}/${DEVTOOLS_PATH}`),
  }),
)

export default handler
