import { UNSUPPORTED } from '../runtime/model/unsupported-members'

const UNSUPPORTED_ON_STORE = Object.values(UNSUPPORTED.store).flatMap(names => names.split(' '))

/** The lazy parts of the client (see runtime/client/lazy-part.ts), and the members of each. */
const PARTS = [
  { provide: 'provideForms', file: 'vue/forms/form', members: ['createForm', 'updateForm'] },
  {
    provide: 'provideRareMembers',
    file: 'client/rare-members',
    members: ['$cache', '$collections', 'writeItem', 'clearItem', ...UNSUPPORTED_ON_STORE],
  },
]

const SCRIPT_FILE = /\.(?:[cm]?[jt]sx?|vue)$/
const MODULE_SYNTAX = /^\s*(?:import|export)\b(?!\s*\()/m

/**
 * Has a compiled script provide the parts whose members it names, before its own code runs. A name
 * that means something else there costs only bytes. Returns `undefined` if the script needs none.
 */
export function withLazyParts(code: string, id: string, runtimeDir: string): string | undefined {
  const [file = '', query = ''] = id.split('?')
  const isScript = SCRIPT_FILE.test(file) && !query.includes('type=style')
  if (!isScript || file.startsWith(runtimeDir) || !MODULE_SYNTAX.test(code)) return undefined

  const needed = PARTS.filter(({ members }) => members.some(name => code.includes(name)))
  if (!needed.length) return undefined
  const statements = needed.map(({ provide, file }) => {
    const from = JSON.stringify(`${runtimeDir}/${file}`)
    return `import { ${provide} as __${provide} } from ${from}; __${provide}();`
  })
  // On the first line, so that source maps keep the right lines.
  return statements.join('') + code
}
