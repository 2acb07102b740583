import { statSync } from 'node:fs'

const EXTENSIONS = ['.ts', '.mts', '.js', '.mjs', '.tsx', '.jsx', '.cts', '.cjs', '.json']
const SUFFIXES = ['', ...EXTENSIONS, ...EXTENSIONS.map(extension => `/index${extension}`)]

/** A file of code, as opposed to one of data or of type declarations. */
export const SOURCE_FILE = /(?<!\.d)\.(?:[cm]?[jt]s|[jt]sx)$/
export const TYPESCRIPT_FILE = /\.(?:[cm]?ts|tsx)$/

/** The first source file that one of these paths would import. */
export function findSource(paths: string[]): string | undefined {
  return paths.flatMap(candidatesFor).find(isFile)
}

/** TypeScript lets an import name a file by the extension that it has once it is compiled. */
function candidatesFor(path: string): string[] {
  const beforeCompiling = [path.replace(/\.([cm]?)js$/, '.$1ts'), path.replace(/\.jsx?$/, '.tsx')]
  return [...SUFFIXES.map(suffix => path + suffix), ...beforeCompiling]
}

export function isFile(path: string): boolean {
  try {
    return statSync(path).isFile()
  } catch {
    // `throwIfNoEntry` does not cover a path that goes on past a file.
    return false
  }
}

export function isInstalled(file: string): boolean {
  return file.includes('/node_modules/')
}
