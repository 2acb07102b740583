import { auditEvents } from '@acme/audit'
import { sessions } from 'auth/schema'

// A hook finds its table only if the server has one copy of the schema.
export default defineNitroPlugin(() => {
  for (const table of [sessions, auditEvents]) {
    hooksForTable(table, {
      'index.get.before': ({ event }) => setResponseHeader(event, 'x-hooked', 'yes'),
    })
  }
})
