import { defineEventHandler, type EventHandler } from 'h3'
import { DEVTOOLS_PATH } from '../../features/devtools/exposure'
import { devtoolsPage } from '../../features/devtools/page'
import { apiBase } from '../backend'

const handler: EventHandler = defineEventHandler(() =>
  devtoolsPage(`${apiBase()}/${DEVTOOLS_PATH}`),
)

export default handler
