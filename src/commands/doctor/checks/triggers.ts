import { postgresTriggers } from '../../../runtime/server/changes/log/parts'
import { readTriggerStates } from '../../../runtime/server/changes/log/upkeep/postgres-catalogue'
import { enableAlways } from '../../../runtime/server/changes/log/triggers/postgres'
import { type Installed, listInstalled } from '../../../runtime/server/db/installation/catalogue'
import { obsoleteAmong, type Part } from '../../../runtime/server/db/installation/installer'
import { installationsOf } from '../../own-tables'
import { failure, type Finding, listOnce, type Patient, type Report } from '../check'
import { isDenial } from '../rights/access'

const MIGRATION_ADVICE = 'If its user may not, put the output of the "sql" command in a migration.'
const INSTALL_ADVICE = `The server makes them when it runs. ${MIGRATION_ADVICE}`

const LOG_TRIGGER = /^_rstore_(?:on|values)_/

export async function checkTriggers(app: Patient): Promise<Report> {
  const { database, manifest } = app.backend
  const { changeLog } = app.settings
  const installations = await installationsOf(app)
  const parts = installations.flatMap(installation => installation.parts)
  const installed = await listInstalled(database, manifest.dialect)

  const logTriggers = installed.filter(({ name }) => LOG_TRIGGER.test(name))
  if (!changeLog && triggerRemovals(logTriggers).length) {
    return failure(
      'The change log is off, and its triggers go on filling a table that nothing empties. ' +
        'The "uninstall" command removes all that the module has installed, and this only them:',
      triggerRemovals(logTriggers),
    )
  }

  const installedNames = new Set(installed.map(({ name }) => name))
  const absent = parts.filter(({ name }) => !installedNames.has(name))
  const missing = absent
    .filter(({ isOptional }) => !isOptional)
    .map(({ name, collection }) => (collection ? `the triggers of ${collection}` : name))
  if (missing.length) {
    const isAllMissing = absent.length === parts.length
    const what = isAllMissing ? 'the tables and triggers of the module' : listOnce(missing)
    return failure(`Missing: ${what}. ${INSTALL_ADVICE}`)
  }

  const misfiring = changeLog && manifest.dialect === 'postgresql' && (await findMisfiring(app))
  if (misfiring) return misfiring
  if (!parts.length) return { text: 'none are needed' }

  const obsolete = installations.flatMap(installation => obsoleteAmong(installed, installation))
  return {
    text: absent.length
      ? 'all that the module needs is in place'
      : "the module's own tables and triggers are in place",
    warnings: [...warnOfAbsent(absent), ...warnOfObsolete(obsolete)],
  }
}

/** The optional parts are those that record values. */
function warnOfAbsent(optional: Part[]): Finding[] {
  if (!optional.length) return []

  const collections = listOnce(optional.map(({ collection }) => collection ?? 'any collection'))
  const text =
    `The triggers that record values are missing or out of date for ${collections}, so a ` +
    `write made elsewhere may have more clients refetch than it concerns. ${INSTALL_ADVICE}`
  return [{ text }]
}

function warnOfObsolete(obsolete: Installed[]): Finding[] {
  const fix = triggerRemovals(obsolete)
  if (!fix.length) return []

  const text =
    'Some triggers are left from another schema. The server removes them when it starts. ' +
    'If its user may not, put these statements in a migration:'
  return [{ text, fix }]
}

function triggerRemovals(installed: Installed[]): string[] {
  return installed
    .filter(({ removal }) => removal.startsWith('drop trigger'))
    .map(({ removal }) => `${removal};`)
}

/** On PostgreSQL, a trigger can exist and yet be disabled, or be skipped for replicated writes. */
async function findMisfiring({ backend }: Patient): Promise<Report | undefined> {
  const { database, catalog } = backend
  const triggers = await postgresTriggers(database, catalog)

  try {
    const states = await readTriggerStates(database, triggers)
    const faulty = states.filter(({ status }) => status !== 'always')
    if (!faulty.length) return undefined

    const disabled = faulty.filter(({ status }) => status === 'disabled')
    const relations = listOnce(faulty.map(({ relation }) => relation))
    return failure(
      `The triggers do not fire for every write to: ${relations}. ` +
        `The server repairs any that you have not disabled. ${MIGRATION_ADVICE}` +
        (disabled.length ? ' Enable the disabled ones:' : ''),
      disabled.map(({ trigger, relation }) => `${enableAlways(trigger, relation)};`),
    )
  } catch (error) {
    if (!isDenial(error)) throw error
    return failure('The database user may not read their state. "Rights" has the fix.')
  }
}
