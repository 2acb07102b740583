/** The commands `sql` and `uninstall`, for the tables and triggers that belong to the module. */
import { defineCommand } from 'citty'
import { sql } from 'drizzle-orm'
import { SetupError } from '../generator/errors'
import { logInstallation } from '../runtime/server/changes/log/parts'
import { listInstalled } from '../runtime/server/db/installation/catalogue'
import { type Installation, statementsOf } from '../runtime/server/db/installation/installer'
import { ledgerInstallation } from '../runtime/server/features/offline/ledger-tables'
import { type App, APP_ARGS, inApp } from './app'

/** NuxtHub 0.10 splits a migration at semicolons, and misreads `case ... end` and `$$` quotes. */
const HUB_NOTICE =
  "NuxtHub's migrations would cut these triggers apart. Run this SQL with the database's own " +
  'client, or leave it to the server, which installs the same if its user may.'

/** The tables and triggers that the module keeps in the database, given the app's options. */
export async function installationsOf({ settings, backend }: App): Promise<Installation[]> {
  const { database, manifest, catalog } = backend
  const installations: Installation[] = []
  if (settings.changeLog) {
    installations.push(await logInstallation(database, manifest.dialect, catalog))
  }
  if (settings.offline) installations.push(ledgerInstallation(manifest.dialect))
  return installations
}

/** Joins statements in the format of drizzle-kit's migration files. */
function toMigration(statements: string[]): string {
  return statements.map(statement => `${statement};`).join('\n--> statement-breakpoint\n')
}

export const printSql = defineCommand({
  meta: {
    name: 'sql',
    description: "Prints the SQL for the module's own tables and triggers, for a migration",
  },
  args: APP_ARGS,
  run: ({ args }) =>
    inApp(args.cwd, async app => {
      const installations = await installationsOf(app)
      if (!installations.length) {
        throw new SetupError("With this app's options, the module keeps nothing in the database.")
      }

      const { dialect } = app.backend.manifest
      const statements = installations.flatMap(installation => statementsOf(dialect, installation))
      console.log(toMigration(statements))
      if (app.project.hub && app.settings.changeLog) console.warn(HUB_NOTICE)
    }),
})

export const uninstall = defineCommand({
  meta: {
    name: 'uninstall',
    description:
      "Removes the module's own tables and triggers from the database. " +
      'Stop the servers first, or they put them back',
  },
  args: { print: { type: 'boolean', description: 'Only print the SQL' }, ...APP_ARGS },
  run: ({ args }) =>
    inApp(args.cwd, async ({ backend: { database, manifest } }) => {
      const installed = await listInstalled(database, manifest.dialect)
      const removals = installed.map(({ removal }) => removal)
      if (args.print) {
        console.log(toMigration(removals))
        return
      }

      for (const removal of removals) await database.execute(sql.raw(removal))
      console.log(`Removed ${removals.length} tables, functions and triggers.`)
    }),
})
