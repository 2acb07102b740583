import { statSync } from 'node:fs'

const EXTENSIONS = ['.ts', '.mts', '.js', '.mjs', '.tsx', '.jsx', '.cts', '.cjs', '.json']
const SUFFIXES = ['', ...EXTENSIONS, ...EXTENSIONS.map(extension => `/index${extension}`)]

/** A file of code, as opposed to one of data or of type declarations. */
export const SOURCE_FILE = /(?<!\.d)\.(?:[cm]?[jt]s|[jt]sx)$/
export const TYPESCRIPT_FILE = /\.(?:[cm]?ts|tsx)$/

/** Whether the loader can run the file: it is code or JSON. */
export function isLoadable(file: string): boolean {
  return SOURCE_FILE.test(file) || file.endsWith('.json')
}

/** The first existing file that an import of one of these paths would lead to. */
export function findSource(paths: string[]): string | undefined {
  return paths.flatMap(candidatesFor).find(isFile)
}

function candidatesFor(path: string): string[] {
  // TypeScript lets an import name a file by the extension that it has once it is compiled.
  const beforeCompiling = [path.replace(/\.([cm]?)js$/, '.$1ts'), path.replace(/\.jsx?$/, '.tsx')]
  return [...SUFFIXES.map(suffix => path + suffix), ...beforeCompiling]
}

export function isFile(path: string): boolean {
  try {
    return statSync(path).isFile()
  } catch {
    // Even with `throwIfNoEntry: false`, Node throws for a path below a file, such as `a.ts/index`.
    return false
  }
}

/** Whether the file belongs to a package in node_modules. */
export function isInstalled(file: string): boolean {
  return file.includes('/node_modules/')
}
