import { resolve } from 'pathe'
import type { Tsconfig } from './tsconfig'

/** An entry of `paths` that matches an import. */
interface Match {
  pattern: string
  /** Absolute paths, which may hold a `*`. */
  targets: string[]
  /** What the pattern's `*` stands for. */
  wildcard: string
}

/** The places where `paths` and `baseUrl` look for a module, in order. */
export function mappedPaths(tsconfig: Tsconfig, specifier: string): string[] {
  const match = findMatch(tsconfig, specifier)
  const byPaths = match?.targets.map(target => target.replace('*', () => match.wildcard)) ?? []
  return tsconfig.baseUrl ? [...byPaths, resolve(tsconfig.baseUrl, specifier)] : byPaths
}

/** The entry of `paths` that finds a module, as an alias for Nuxt, if an alias can express it. */
export function aliasFor(tsconfig: Tsconfig, specifier: string): [string, string] | undefined {
  const match = findMatch(tsconfig, specifier)
  const [target, secondTarget] = match?.targets ?? []
  if (!match || !target || secondTarget) return undefined

  const name = match.pattern.replace(/\/\*$/, '')
  const path = target.replace(/\/\*$/, '')
  return name.includes('*') || path.includes('*') ? undefined : [name, path]
}

/** As in TypeScript, an exact pattern wins, and then the one with the longest prefix. */
function findMatch(tsconfig: Tsconfig, specifier: string): Match | undefined {
  const base = tsconfig.baseUrl ?? tsconfig.pathsFolder ?? ''
  const matches = Object.entries(tsconfig.paths ?? {}).flatMap(([pattern, targets]) => {
    const wildcard = matchPattern(pattern, specifier)
    if (wildcard === undefined) return []
    return { pattern, wildcard, targets: targets.map(target => resolve(base, target)) }
  })
  const exact = matches.find(({ pattern }) => pattern === specifier)
  return exact ?? matches.sort((a, b) => b.pattern.indexOf('*') - a.pattern.indexOf('*'))[0]
}

function matchPattern(pattern: string, specifier: string): string | undefined {
  const [prefix = '', suffix] = pattern.split('*')
  if (suffix === undefined) return pattern === specifier ? '' : undefined
  if (!specifier.startsWith(prefix)) return undefined
  const rest = specifier.slice(prefix.length)
  return rest.endsWith(suffix) ? rest.slice(0, rest.length - suffix.length) : undefined
}
