import { existsSync, readdirSync } from 'node:fs'
import { relative, resolve } from 'pathe'
import { SetupError } from '../errors'

/** Files by the name under which the app calls them. */
export type NamedFiles = Record<string, string>

/** The source files directly in some folders. Of two with one name, the one in the earlier folder counts. `add-to-cart.ts` is `addToCart`. */
export function findNamed(rootDir: string, folders: string[]): NamedFiles {
  const files = folders
    .toReversed()
    .filter(folder => existsSync(folder))
    .flatMap(folder =>
      readdirSync(folder)
        .sort()
        .map(name => [name, resolve(folder, name)] as const),
    )
  return Object.fromEntries(
    files.flatMap(([fileName, file]) => {
      const [, stem] = /^([^_.][^.]*)\.m?[jt]s$/.exec(fileName) ?? []
      const name = stem?.replace(/-+(\w)/g, (_, letter: string) => letter.toUpperCase())
      if (name && !/^[a-z]\w*$/i.test(name)) {
        throw new SetupError(
          `The name of ${relative(rootDir, file)} becomes that of a function, so it takes letters, digits and dashes. Start it with _ to have it left out.`,
        )
      }
      return name ? [[name, file]] : []
    }),
  )
}
