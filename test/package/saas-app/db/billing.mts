import { sql } from 'drizzle-orm'
import {
  bigint,
  char,
  check,
  date,
  foreignKey,
  integer,
  interval,
  jsonb,
  numeric,
  pgSchema,
  primaryKey,
  serial,
  smallint,
  text,
  uuid,
} from 'drizzle-orm/pg-core'
import currencies from './currencies.json'
import { organizations } from './work.js'

export const billing = pgSchema('billing')

export const plans = billing.table('plans', {
  code: text().primaryKey(),
  price: numeric({ precision: 10, scale: 2 }).notNull(),
  currency: char({ length: 3 }).notNull().default(currencies[0]!),
  period: interval().notNull().default('1 mon'),
  limits: jsonb().$type<{ seats: number }>(),
})

export const subscriptions = billing.table('subscriptions', {
  id: serial().primaryKey(),
  organizationId: uuid()
    .notNull()
    .references(() => organizations.id),
  planCode: text()
    .notNull()
    .references(() => plans.code),
  startsOn: date({ mode: 'date' }).notNull(),
})

export const invoices = billing.table('invoices', {
  id: bigint({ mode: 'bigint' }).primaryKey().generatedByDefaultAsIdentity(),
  subscriptionId: integer()
    .notNull()
    .references(() => subscriptions.id),
  dueOn: date(),
})

export const invoiceLines = billing.table(
  'invoice_lines',
  {
    invoiceId: bigint({ mode: 'bigint' })
      .notNull()
      .references(() => invoices.id),
    position: smallint().notNull(),
    quantity: integer().notNull(),
    unitPrice: numeric({ precision: 10, scale: 2 }).notNull(),
    total: numeric().generatedAlwaysAs(sql`quantity * unit_price`),
  },
  table => [
    primaryKey({ columns: [table.invoiceId, table.position] }),
    check('positive_quantity', sql`${table.quantity} > 0`),
  ],
)

export const refunds = billing.table(
  'refunds',
  {
    id: serial().primaryKey(),
    invoiceId: bigint({ mode: 'bigint' }).notNull(),
    position: smallint().notNull(),
  },
  table => [
    foreignKey({
      name: 'refunded_line',
      columns: [table.invoiceId, table.position],
      foreignColumns: [invoiceLines.invoiceId, invoiceLines.position],
    }),
  ],
)
