const { pgTable, serial, text } = require('drizzle-orm/pg-core')

exports.contacts = pgTable('contacts', { id: serial().primaryKey(), phone: text() })
