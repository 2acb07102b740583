import { defineCommand } from 'citty'
import { sql } from 'drizzle-orm'
import { SetupError } from '../generator/errors'
import { logInstallation } from '../runtime/server/changes/log/parts'
import { listInstalled } from '../runtime/server/db/installation/catalogue'
import { type Installation, statementsOf } from '../runtime/server/db/installation/installer'
import { ledgerInstallation } from '../runtime/server/features/offline/ledger'
import { type App, APP_ARGS, inApp } from './app'

/** What the app's options have the module keep in the database. */
export async function installationsOf({
  settings,
  backend: { database, manifest, catalog },
}: App): Promise<Installation[]> {
  return [
    ...(settings.changeLog ? [await logInstallation(database, manifest.dialect, catalog)] : []),
    ...(settings.offline ? [ledgerInstallation(manifest.dialect)] : []),
  ]
}

/** As drizzle-kit's migrations have them. */
function script(statements: string[]): string {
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
      console.log(
        script(
          installations.flatMap(installation =>
            statementsOf(app.backend.manifest.dialect, installation),
          ),
        ),
      )
    }),
})

export const uninstall = defineCommand({
  meta: {
    name: 'uninstall',
    description:
      "Removes the module's own tables and triggers from the database. Stop the servers first, or they put them back",
  },
  args: { print: { type: 'boolean', description: 'Only print the SQL' }, ...APP_ARGS },
  run: ({ args }) =>
    inApp(args.cwd, async ({ backend: { database, manifest } }) => {
      const removals = (await listInstalled(database, manifest.dialect)).map(
        ({ removal }) => removal,
      )
      if (args.print) return console.log(script(removals))
      for (const removal of removals) await database.execute(sql.raw(removal))
      console.log(`Removed ${removals.length} tables, functions and triggers.`)
    }),
})
