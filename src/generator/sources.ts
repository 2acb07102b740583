import { statSync } from 'node:fs'

const SUFFIXES = ['', '.ts', '.mts', '.js', '.mjs', '/index.ts', '/index.js']

/** The first source file that one of these paths would import. */
export function findSource(paths: string[]): string | undefined {
  return paths.flatMap(path => SUFFIXES.map(suffix => path + suffix)).find(file => statSync(file, { throwIfNoEntry: false })?.isFile())
}
