import { readFileSync } from 'node:fs'
import { createJiti } from 'jiti'

export interface Exports {
  names: string[]
  /** The file has an `export *` or a syntax error, so `names` may not be all. */
  mayHaveMore: boolean
}

/** The names that a file exports. The file is not run. */
export function readExports(file: string): Exports {
  // In CommonJS, every form of export is `exports.name` or `defineProperty(exports, "name"`.
  const commonJs = createJiti(file, { fsCache: false }).transform({
    source: readFileSync(file, 'utf8'),
    filename: file,
    ts: true,
    async: true,
  })
  const matches = commonJs.matchAll(/\bexports(?:\.|, ")([\w$]+)/g)
  const names = Array.from(matches, ([, name = '']) => name)

  const hasSyntaxError = names.includes('__JITI_ERROR__')
  const hasExportStar = commonJs.includes('exports[key]')
  return { names, mayHaveMore: hasSyntaxError || hasExportStar }
}
