import { existsSync, readFileSync } from 'node:fs'
import { parseJSONC } from 'confbox'
import { dirname, resolve } from 'pathe'

interface Tsconfig {
  extends?: string | string[]
  compilerOptions?: { baseUrl?: string, paths?: Record<string, string[]> }
}

/** The alias by which the `paths` of a layer's tsconfig.json would find a module. */
export function aliasFor(layers: string[], id: string): [name: string, target: string] | undefined {
  return layers.flatMap(layer => aliasesIn(resolve(layer, 'tsconfig.json'))).find(([name]) => id === name || id.startsWith(`${name}/`))
}

/** A file that it extends may be missing, since Nuxt writes its own only after the modules have run. */
function aliasesIn(file: string, visited = new Set<string>()): [string, string][] {
  if (visited.has(file) || !existsSync(file)) return []
  const { extends: bases = [], compilerOptions: { baseUrl = '.', paths = {} } = {} } = parseJSONC<Tsconfig | undefined>(readFileSync(file, 'utf8'), { allowTrailingComma: true }) ?? {}
  const folderOf = (pattern: string): string => pattern.replace(/\/\*$/, '')
  return [
    ...Object.entries(paths).map(([pattern, [target = '']]): [string, string] => [folderOf(pattern), resolve(dirname(file), baseUrl, folderOf(target))]),
    ...[bases].flat().flatMap(base => aliasesIn(resolve(dirname(file), base.replace(/(?:\.json)?$/, '.json')), visited.add(file))),
  ]
}
