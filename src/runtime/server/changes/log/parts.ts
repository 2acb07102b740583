/**
 * What the change log installs in the app's database: two tables, and the triggers that fill one.
 *
 * Invariants:
 * - No trigger keeps a column other than the key's from being renamed or dropped.
 * - The parts that record values are optional, and are added without a gap in the log.
 * - The text of these statements, and of those in triggers/, is a stored format. Apps have it in
 *   their databases and their migrations.
 */
import type { Catalog } from '../../../model/schema/catalog'
import type { DialectName } from '../../../model/schema/manifest'
import type { Database } from '../../db/database'
import type { Installation, Part } from '../../db/installation/installer'
import { BATCHES, INBOX } from './tables'
import { mysqlTriggers, sqliteTriggers } from './triggers/inline'
import {
  LOG_FORMAT,
  type LoggedTable,
  loggedTablesOf,
  recordReset,
  type TriggerDefinition,
} from './triggers/logged-table'
import { mysqlValueParts } from './triggers/mysql-values'
import {
  POSTGRES_FUNCTIONS,
  postgresDefinitions,
  type PostgresTrigger,
  postgresTriggersOf,
} from './triggers/postgres'
import { postgresValueParts } from './triggers/postgres-values'
import { sqliteValueParts } from './triggers/sqlite-values'

interface LogDialect {
  /** The definition of the inbox's id. An id must never be used again, even after a delete. */
  inboxId: string
  longText: string
  functions: Part[]
  triggersOf: (table: LoggedTable) => TriggerDefinition[]
  valuePartsOf: (tables: LoggedTable[]) => Part[]
}

const LOG_DIALECTS: Record<DialectName, LogDialect> = {
  sqlite: {
    inboxId: 'integer primary key autoincrement',
    longText: 'text',
    functions: [],
    triggersOf: sqliteTriggers,
    valuePartsOf: sqliteValueParts,
  },
  postgresql: {
    inboxId: 'bigint primary key default _rstore_next_id_1()',
    longText: 'text',
    functions: POSTGRES_FUNCTIONS,
    triggersOf: postgresDefinitions,
    valuePartsOf: postgresValueParts,
  },
  mysql: {
    inboxId: 'bigint primary key auto_increment',
    longText: 'longtext character set utf8mb4',
    functions: [],
    triggersOf: mysqlTriggers,
    valuePartsOf: mysqlValueParts,
  },
}

export async function logInstallation(
  database: Database,
  dialectName: DialectName,
  catalog: Catalog,
): Promise<Installation> {
  const dialect = LOG_DIALECTS[dialectName]
  const tables = await loggedTablesOf(database, catalog)
  return {
    feature: 'changeLog',
    format: LOG_FORMAT,
    owns: /^_rstore_(?:on|values)_/,
    parts: [
      ...dialect.functions,
      ...tableParts(dialect),
      ...tables.flatMap(table => triggerParts(dialect, table)),
      ...dialect.valuePartsOf(tables),
    ],
  }
}

export async function postgresTriggers(
  database: Database,
  catalog: Catalog,
): Promise<PostgresTrigger[]> {
  const tables = await loggedTablesOf(database, catalog)
  return tables.flatMap(postgresTriggersOf)
}

function tableParts({ inboxId, longText }: LogDialect): Part[] {
  return [
    tablePart(BATCHES, [
      'seq bigint primary key',
      'token varchar(32) not null',
      'made_at bigint not null',
      'total bigint not null',
      `ids ${longText} not null`,
      `changes ${longText} not null`,
    ]),
    tablePart(INBOX, [
      `id ${inboxId}`,
      `collection ${longText} not null`,
      'op char(1) not null',
      `row_key ${longText} not null`,
    ]),
  ]
}

function tablePart(name: string, columns: string[]): Part {
  return { name, statements: [`create table if not exists ${name} (${columns.join(', ')})`] }
}

function triggerParts(dialect: LogDialect, table: LoggedTable): Part[] {
  return dialect.triggersOf(table).map(({ name, create, enable }) => {
    // Whatever was written while the trigger was absent has gone unrecorded, hence the reset.
    const statements = [create, recordReset(table)]
    if (enable) statements.push(enable)
    return { name, collection: table.collection, statements }
  })
}
