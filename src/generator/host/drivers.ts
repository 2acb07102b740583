/**
 * Tells the app's driver from what its `useDrizzle` file imports, without running that file.
 *
 * Invariant: what is reported is certain. An app that imports two drivers has no known one, and a
 * URL that may come from the environment is not taken for a file.
 */
import { readFileSync } from 'node:fs'
import { isAbsolute } from 'pathe'
import { compile } from '../project/compile'
import type { DrizzleImport } from '../project/drizzle-import'
import { HUB_SPECIFIERS } from '../project/nuxthub'
import type { Project } from '../project/project'
import { Resolver } from '../project/resolution/resolver'
import { isInstalled, SOURCE_FILE } from '../project/sources'

/** A flag that is absent may be false, or unknown. */
export interface Driver {
  /** Its path under `drizzle-orm/`, or NuxtHub's name for it. */
  name: string
  /** The data is in the server's own files or memory. */
  isEmbedded?: boolean
  /** Only one process at a time can have the data open. */
  isExclusive?: boolean
  /** It needs a native addon, or a SQLite that is built into Node or Bun. */
  isNative?: boolean
  /** It has neither transactions nor atomic batches. */
  lacksTransactions?: boolean
}

/** `hub.db`, as NuxtHub has resolved it for this build. */
export interface HubDatabase {
  driver?: string
  connection?: { url?: string }
}

type Traits = Omit<Driver, 'name'>

const NATIVE_SQLITE: Traits = { isEmbedded: true, isNative: true }

const TRAITS = new Map<string, Traits>([
  ['better-sqlite3', NATIVE_SQLITE],
  ['bun-sqlite', NATIVE_SQLITE],
  ['node-sqlite', NATIVE_SQLITE],
  ['libsql/sqlite3', NATIVE_SQLITE],
  ['libsql/node', { isNative: true }],
  ['pglite', { isEmbedded: true, isExclusive: true }],
  ['pg-proxy', { lacksTransactions: true }],
  ['mysql-proxy', { lacksTransactions: true }],
  ['singlestore-proxy', { lacksTransactions: true }],
  ['xata-http', { lacksTransactions: true }],
  // NuxtHub makes this one of Drizzle's proxy driver, and gives it no batches.
  ['d1-http', { lacksTransactions: true }],
])

/** The paths under `drizzle-orm/` that make no connection. */
const NO_DRIVER =
  /-core(?:\/|$)|\/(?:migrator|session|codecs)$|^(?:sql|cache|query-builders)(?:\/|$)|^(?:neon|supabase|zod|valibot|arktype|typebox|logger|relations|casing|errors|expressions|table|column|utils|version)$/

const LOCAL_URL = /["'`](?:file:|:memory:)/
/** Signs that the URL in the source may not be the one in use, or that the file is a replica. */
const OTHER_URL = /\benv\b|RuntimeConfig|\bsyncUrl\b|__importMeta\.dev|(?:libsql|https?|wss?):\/\//

/** The driver that a specifier names, if it names one. */
export function driverNameOf(specifier: string): string | undefined {
  const path = /^drizzle-orm\/(.+)/.exec(specifier)?.[1]
  return path && !NO_DRIVER.test(path) ? path : undefined
}

export function findDriver(
  project: Project,
  { from }: DrizzleImport,
  hub?: HubDatabase,
): Driver | undefined {
  if (HUB_SPECIFIERS.includes(from)) return hubDriver(hub)
  if (!isAbsolute(from)) return undefined

  const { code, packages } = readWithImports(project, from)
  const names = new Set(packages.flatMap(specifier => driverNameOf(specifier) ?? []))
  if (packages.some(specifier => HUB_SPECIFIERS.includes(specifier))) {
    return names.size ? undefined : hubDriver(hub)
  }

  const [name, otherName] = names
  if (!name || otherName) return undefined
  return describeDriver(name, LOCAL_URL.test(code) && !OTHER_URL.test(code))
}

function hubDriver({ driver, connection }: HubDatabase = {}): Driver | undefined {
  return driver ? describeDriver(driver, !!connection?.url?.startsWith('file:')) : undefined
}

function describeDriver(name: string, hasLocalUrl: boolean): Driver {
  const isLibsqlFile = hasLocalUrl && (name === 'libsql' || name === 'libsql/node')
  return { name, ...(isLibsqlFile ? NATIVE_SQLITE : TRAITS.get(name)) }
}

/** The code of a file and of the app's files that it imports, and what else those import. */
function readWithImports(project: Project, entry: string): { code: string; packages: string[] } {
  const resolver = new Resolver(project.alias, project.layers)
  const files = new Set([entry])
  const packages: string[] = []
  let allCode = ''

  for (const file of files) {
    const code = toCommonJs(file)
    allCode += code
    for (const [, specifier = ''] of code.matchAll(/\brequire\("([^"]+)"\)/g)) {
      const isKnownPackage =
        specifier.startsWith('drizzle-orm') || HUB_SPECIFIERS.includes(specifier)
      const target = isKnownPackage ? undefined : resolver.resolve(specifier, file)?.file
      const isAppFile = target && !isInstalled(target) && SOURCE_FILE.test(target)
      if (isAppFile) files.add(target)
      else packages.push(specifier)
    }
  }
  return { code: allCode, packages }
}

/** This drops the comments and the imports of types, and makes a `require` of each other import. */
function toCommonJs(file: string): string {
  try {
    // CommonJS has no `await` at the top level. The code is never run, so the word can go.
    const source = readFileSync(file, 'utf8').replace(/\bawait\b/g, '')
    return compile(
      source,
      file,
      {},
      {
        format: 'cjs',
        define: { 'import.meta': '__importMeta' },
        supported: { 'dynamic-import': false },
        minifyWhitespace: true,
      },
    ).code
  } catch {
    // The bundler reports a file that does not compile.
    return ''
  }
}
