import { users } from 'auth/schema'
import { relations } from 'drizzle-orm'

export const userRelations = relations(users, ({ one }) => ({
  invitedBy: one(users, { fields: [users.invitedBy], references: [users.id] }),
}))
