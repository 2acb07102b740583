import { users } from 'auth/schema'
import { count, eq, sql } from 'drizzle-orm'
import {
  type AnyPgColumn,
  bigserial,
  boolean,
  cidr,
  customType,
  doublePrecision,
  integer,
  interval,
  json,
  jsonb,
  macaddr,
  pgEnum,
  pgMaterializedView,
  pgTable,
  pgView,
  point,
  primaryKey,
  real,
  serial,
  text,
  time,
  timestamp,
  uuid,
  varchar,
} from 'drizzle-orm/pg-core'

export interface Settings {
  theme?: string
}

enum Role {
  Owner = 'owner',
  Member = 'member',
}

export const role = pgEnum('role', [Role.Owner, Role.Member])
export const status = pgEnum('status', ['open', 'started', 'done'])

const bytea = customType<{ data: Uint8Array }>({ dataType: () => 'bytea' })
const tsvector = customType<{ data: string }>({ dataType: () => 'tsvector' })

const id = () => serial().primaryKey()
const user = () => integer().references(() => users.id)
const organization = () =>
  uuid()
    .notNull()
    .references(() => organizations.id)
const task = () =>
  integer()
    .notNull()
    .references(() => tasks.id, { onDelete: 'cascade' })

export const organizations = pgTable('organizations', {
  id: uuid().primaryKey().defaultRandom(),
  slug: varchar({ length: 40 }).notNull().unique(),
  settings: jsonb().$type<Settings>().notNull().default({}),
})

export const memberships = pgTable(
  'memberships',
  {
    organizationId: organization(),
    userId: user().notNull(),
    roles: role().array().notNull(),
  },
  table => [primaryKey({ columns: [table.organizationId, table.userId] })],
)

export const teams = pgTable('teams', {
  id: id(),
  organizationId: organization(),
  parentId: integer().references((): AnyPgColumn => teams.id),
})

export const teamMembers = pgTable(
  'team_members',
  {
    teamId: integer()
      .notNull()
      .references(() => teams.id),
    userId: user().notNull(),
  },
  table => [primaryKey({ columns: [table.teamId, table.userId] })],
)

export const projects = pgTable('projects', {
  id: text()
    .primaryKey()
    .$defaultFn(() => crypto.randomUUID()),
  organizationId: organization(),
  name: text().notNull(),
  updatedAt: timestamp({ precision: 3 }).$onUpdate(() => new Date()),
})

export const tasks = pgTable('tasks', {
  id: id(),
  projectId: text()
    .notNull()
    .references(() => projects.id),
  title: text().notNull(),
  status: status().notNull().default('open'),
  authorId: user(),
  assigneeId: user(),
  order: doublePrecision().notNull().default(0),
  words: tsvector().generatedAlwaysAs(sql`to_tsvector('simple', title)`),
})

export const taskLinks = pgTable(
  'task_links',
  {
    blockerId: task(),
    blockedId: task(),
  },
  table => [primaryKey({ columns: [table.blockerId, table.blockedId] })],
)

export const labels = pgTable('labels', { id: id(), name: text().notNull() })

export const taskLabels = pgTable(
  'task_labels',
  {
    taskId: task(),
    labelId: integer()
      .notNull()
      .references(() => labels.id),
  },
  table => [primaryKey({ columns: [table.taskId, table.labelId] })],
)

export const comments = pgTable('comments', {
  id: bigserial({ mode: 'number' }).primaryKey(),
  taskId: task(),
  body: json().notNull(),
  mentions: integer().array(),
})

export const attachments = pgTable('attachments', { id: id(), taskId: task(), content: bytea() })

export const timeEntries = pgTable('time_entries', {
  id: id(),
  taskId: task(),
  spent: interval().notNull(),
  rate: real(),
})

export const schedules = pgTable('schedules', {
  id: id(),
  startsAt: time().notNull(),
  hours: integer().array().array(),
  pauses: timestamp({ withTimezone: true }).array(),
})

export const offices = pgTable('offices', {
  id: id(),
  location: point({ mode: 'xy' }),
  network: cidr(),
  gateway: macaddr(),
})

export const webhooks = pgTable('Web Hooks', {
  id: id(),
  url: text('Target URL').notNull(),
  isActive: boolean().notNull().default(true),
})

export const heartbeats = pgTable('heartbeats', {
  at: timestamp().primaryKey().defaultNow(),
  note: text(),
})

/** The test's migration partitions it by `month`. */
export const usage = pgTable(
  'usage',
  {
    month: integer().notNull(),
    metric: text().notNull(),
    amount: integer().notNull(),
  },
  table => [primaryKey({ columns: [table.month, table.metric] })],
)

export const openTasks = pgView('open_tasks').as(qb =>
  qb.select().from(tasks).where(eq(tasks.status, 'open')),
)

export const taskCounts = pgView('task_counts').as(qb =>
  qb
    .select({ projectId: tasks.projectId, total: count().as('total') })
    .from(tasks)
    .groupBy(tasks.projectId),
)

export const taskAuthors = pgView('task_authors').as(qb =>
  qb
    .select({ task: tasks.title, author: users.email })
    .from(tasks)
    .leftJoin(users, eq(tasks.authorId, users.id)),
)

export const weekdays = pgMaterializedView('weekdays', { dayNumber: integer() }).as(
  sql`select generate_series(1, 2) as day_number`,
)
