/**
 * The build-time half of lazy parts (see runtime/client/lazy-part.ts): it adds each part to the
 * scripts whose source names one of the part's members.
 */
import { UNSUPPORTED } from '../runtime/model/unsupported-members'
import { namedImport } from './templates/syntax'

interface LazyPart {
  /** A path within the runtime folder. */
  file: string
  /** The file's export that installs the part. */
  provide: string
  /** The texts by which a script is known to use the part. */
  members: (string | RegExp)[]
}

const UNSUPPORTED_ON_STORE = Object.values(UNSUPPORTED.store).flatMap(names => names.split(' '))

const PARTS: LazyPart[] = [
  { provide: 'provideForms', file: 'vue/forms/form', members: ['createForm', 'updateForm'] },
  {
    provide: 'provideSubscribe',
    file: 'vue/subscription',
    // Only the whole word counts, or every page would get the part for Vue's "subscriber".
    members: [/(?<![\w$])subscribe\b/],
  },
  {
    provide: 'provideRareMembers',
    file: 'client/rare-members',
    members: ['$cache', '$collections', 'writeItem', 'clearItem', ...UNSUPPORTED_ON_STORE],
  },
  {
    provide: 'provideFetchMore',
    file: 'client/queries/fetch-more',
    members: ['fetchMore', 'useVirtualQuery'],
  },
  {
    provide: 'provideAggregateOverlay',
    file: 'client/views/aggregates/overlay',
    // These names are too common to match as plain text. Aggregates work before this part is there.
    members: [/(?<!Math)\.(?:count|sum|avg|min|max)\(/],
  },
]

const SCRIPT_FILE = /\.(?:[cm]?[jt]sx?|vue)$/
/** These packages never use the store, but may have the same words, as in Zod's `.min(`. */
const UNRELATED_PACKAGE = /\/node_modules\/(?:@vue|zod)\//
/** An `import` or `export` statement. A script without one may be CommonJS, and cannot take one. */
const MODULE_SYNTAX = /^\s*(?:import|export)\b(?!\s*\()/m

/**
 * Makes a compiled script install the parts that it needs before its own code runs. Returns
 * `undefined` if it needs none. Names are matched as plain text: a false match costs only bytes.
 */
export function withLazyParts(code: string, id: string, runtimeDir: string): string | undefined {
  const [file = '', query = ''] = id.split('?')
  const isScript = SCRIPT_FILE.test(file) && !query.includes('type=style')
  const mayUseStore = !file.startsWith(runtimeDir) && !UNRELATED_PACKAGE.test(file)
  if (!isScript || !mayUseStore || !MODULE_SYNTAX.test(code)) return undefined

  const isInCode = (member: string | RegExp): boolean =>
    typeof member === 'string' ? code.includes(member) : member.test(code)
  const neededParts = PARTS.filter(({ members }) => members.some(isInCode))
  if (!neededParts.length) return undefined

  // The statements share the script's first line, so that source maps keep the right lines.
  const statements = neededParts.map(part => installCode(part, runtimeDir))
  return statements.join('') + code
}

function installCode({ provide, file }: LazyPart, runtimeDir: string): string {
  const localName = `__${provide}`
  return `${namedImport(`${provide} as ${localName}`, `${runtimeDir}/${file}`)}; ${localName}();`
}
