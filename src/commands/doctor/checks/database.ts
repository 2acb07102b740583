/** The database's version and, on a SQLite file, the settings that the module depends on. */
import { type SQL, sql } from 'drizzle-orm'
import type { DialectName } from '../../../runtime/model/schema/manifest'
import type { Finding, Patient, Report } from '../check'
import { isSqliteFile } from '../sqlite-file'

const VERSIONS: Record<DialectName, SQL> = {
  sqlite: sql`'SQLite ' || sqlite_version()`,
  postgresql: sql`'PostgreSQL ' || current_setting('server_version')`,
  mysql: sql`concat(if(version() like '%MariaDB%', 'MariaDB ', 'MySQL '), version())`,
}

/** The oldest version of each product on which the change log works. */
const OLDEST_FOR_LOG: Record<string, string> = {
  SQLite: '3.38',
  PostgreSQL: '14',
  MariaDB: '10.6',
  MySQL: '8.0.29',
}

export async function checkDatabase(app: Patient): Promise<Report> {
  const { manifest } = app.backend
  const description = await read(app, VERSIONS[manifest.dialect], sql`(select 1) as one`)
  const [, product = '', version = ''] = /^(\w+) ([\d.]+)/.exec(description) ?? []

  const warnings = app.settings.changeLog ? warnOfVersion(product, version) : []
  if (await isSqliteFile(app)) warnings.push(...(await warnOfPragmas(app)))
  return { text: `${product} ${version}`, warnings }
}

export function warnOfVersion(product: string, version: string): Finding[] {
  const oldest = OLDEST_FOR_LOG[product] ?? '0'
  if (version.localeCompare(oldest, 'en', { numeric: true }) >= 0) return []
  return [{ text: `The change log needs ${product} ${oldest}. Upgrade it, or turn changeLog off.` }]
}

async function warnOfPragmas(app: Patient): Promise<Finding[]> {
  const warnings: Finding[] = []

  const collections = [...app.backend.catalog.values()]
  const hasForeignKeys = collections.some(({ foreignKeys }) => foreignKeys.length)
  if (hasForeignKeys && (await read(app, sql`foreign_keys`, sql`pragma_foreign_keys`)) === '0') {
    warnings.push({
      text:
        'Foreign keys are off, so SQLite neither checks them nor cascades, while clients expect ' +
        'both. Run this on each connection that you open:',
      fix: ['pragma foreign_keys = on;'],
    })
  }

  // Without the log, nothing suggests that another process uses the file.
  if (!app.settings.changeLog) return warnings

  const journalMode = await read(app, sql`journal_mode`, sql`pragma_journal_mode`)
  if (journalMode !== 'wal' && journalMode !== 'memory') {
    warnings.push({
      text: 'Another process cannot write while the server reads the change log. Run this once:',
      fix: ['pragma journal_mode = wal;'],
    })
  }
  if ((await read(app, sql`timeout`, sql`pragma_busy_timeout`)) === '0') {
    const isHubs = app.generated.drizzleImport.isInstance
    const options = isHubs ? 'hub.db.connection' : "the driver's options"
    warnings.push({
      text:
        'The connection has no busy timeout, so a statement fails at once if another process ' +
        `is writing. Add this to ${options}:`,
      fix: ['timeout: 5000'],
    })
  }
  return warnings
}

async function read({ backend }: Patient, value: SQL, from: SQL): Promise<string> {
  const [row] = await backend.database.query<{ value: string }>({ value }, from)
  return String(row?.value)
}
