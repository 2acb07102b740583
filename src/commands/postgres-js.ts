/**
 * postgres.js 4 is only an ES module, and fails where it is loaded as CommonJS, which is how the
 * app's files are run. So the commands import it beforehand, and Drizzle's driver for it too.
 */
import { createJiti } from 'jiti'
import type { Project } from '../generator/project/project'

const SPECIFIERS = ['postgres', 'drizzle-orm/postgres-js']

/** The exports of both, by specifier. It is empty if the app does not have postgres.js. */
export async function importPostgresJs({
  rootDir,
}: Project): Promise<Map<string, Record<string, unknown>>> {
  const jiti = createJiti(`${rootDir}/`, { interopDefault: false })
  const modules = new Map<string, Record<string, unknown>>()
  if (!jiti.esmResolve('postgres', { try: true })) return modules

  for (const specifier of SPECIFIERS) {
    modules.set(specifier, { ...(await jiti.import<object>(specifier)), __esModule: true })
  }
  return modules
}
