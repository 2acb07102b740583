import { jsonb, pgTable, serial, text } from 'drizzle-orm/pg-core'

export const auditEvents = pgTable('audit_events', {
  id: serial().primaryKey(),
  action: text().notNull().$type<'login' | 'logout'>(),
  details: jsonb(),
})
