/** Applies the `paths` and `baseUrl` of a tsconfig.json to an import, by TypeScript's rules. */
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

interface Alias {
  name: string
  path: string
}

/** The places where `paths` and `baseUrl` look for a module, in order. */
export function mappedPaths(tsconfig: Tsconfig, specifier: string): string[] {
  const match = findMatch(tsconfig, specifier)
  // The replacement is a function, so that a `$` in the specifier has no special meaning.
  const byPaths = match?.targets.map(target => target.replace('*', () => match.wildcard)) ?? []
  return tsconfig.baseUrl ? [...byPaths, resolve(tsconfig.baseUrl, specifier)] : byPaths
}

/** The entry of `paths` that finds a module, as an alias for Nuxt, if an alias can express it. */
export function aliasFor(tsconfig: Tsconfig, specifier: string): Alias | undefined {
  const match = findMatch(tsconfig, specifier)
  const [target, secondTarget] = match?.targets ?? []
  if (!match || !target || secondTarget) return undefined

  const name = match.pattern.replace(/\/\*$/, '')
  const path = target.replace(/\/\*$/, '')
  const hasInnerWildcard = name.includes('*') || path.includes('*')
  return hasInnerWildcard ? undefined : { name, path }
}

/** As in TypeScript, an exact pattern wins, and then the one with the longest prefix. */
function findMatch(tsconfig: Tsconfig, specifier: string): Match | undefined {
  const base = tsconfig.baseUrl ?? tsconfig.pathsFolder ?? ''

  const matches: Match[] = []
  for (const [pattern, targets] of Object.entries(tsconfig.paths ?? {})) {
    const wildcard = matchWildcard(pattern, specifier)
    if (wildcard === undefined) continue
    matches.push({ pattern, wildcard, targets: targets.map(target => resolve(base, target)) })
  }

  const exact = matches.find(({ pattern }) => pattern === specifier)
  if (exact) return exact

  const [longest] = matches.toSorted((a, b) => prefixLength(b) - prefixLength(a))
  return longest
}

function prefixLength({ pattern }: Match): number {
  return pattern.indexOf('*')
}

/** Returns what `*` stands for, `''` for a match without `*`, and `undefined` for no match. */
function matchWildcard(pattern: string, specifier: string): string | undefined {
  const [prefix = '', suffix] = pattern.split('*')
  if (suffix === undefined) return pattern === specifier ? '' : undefined
  if (!specifier.startsWith(prefix)) return undefined

  const rest = specifier.slice(prefix.length)
  return rest.endsWith(suffix) ? rest.slice(0, rest.length - suffix.length) : undefined
}
