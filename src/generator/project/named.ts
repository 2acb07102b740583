import { existsSync, readdirSync } from 'node:fs'
import { basename, relative, resolve } from 'pathe'
import { SetupError } from '../errors'

/** Paths of files, by the name under which the app calls their default exports. */
export type NamedFiles = Record<string, string>

/** A script with no other dot in its name, and no `_` at the start. The group is its stem. */
const NAMED_FILE = /^([^_.][^.]*)\.m?[jt]s$/
const FUNCTION_NAME = /^[a-z]\w*$/i

/**
 * Finds the scripts directly in some folders, and names each after its file: `add-to-cart.ts` is
 * `addToCart`. Of two files with one name, the one in the earlier folder wins.
 */
export function findNamed(rootDir: string, folders: string[]): NamedFiles {
  const named: NamedFiles = {}

  for (const file of folders.toReversed().flatMap(listFolder)) {
    const stem = NAMED_FILE.exec(basename(file))?.[1]
    if (!stem) continue

    const name = stem.replace(/-+(\w)/g, (_, letter: string) => letter.toUpperCase())
    if (!FUNCTION_NAME.test(name)) {
      throw new SetupError(
        `The name of ${relative(rootDir, file)} becomes that of a function, so it takes letters, ` +
          'digits and dashes. Start it with _ to have it left out.',
      )
    }
    named[name] = file
  }
  return named
}

function listFolder(folder: string): string[] {
  if (!existsSync(folder)) return []

  const names = readdirSync(folder).sort()
  return names.map(name => resolve(folder, name))
}
