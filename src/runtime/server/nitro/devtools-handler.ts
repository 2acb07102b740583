import { defineEventHandler, type EventHandler } from 'h3'
import { DEVTOOLS_PATH } from '../devtools/exposure'
import { devtoolsPage } from '../devtools/page'
import { apiBase } from './backend'

const handler: EventHandler = defineEventHandler(() =>
  devtoolsPage(`${apiBase()}/${DEVTOOLS_PATH}`),
)

export default handler
