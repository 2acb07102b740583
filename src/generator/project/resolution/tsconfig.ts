import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { parseJSONC } from 'confbox'
import { dirname, isAbsolute, resolve } from 'pathe'
import { isFile } from '../sources'

/** The compiler options that decide how a file is found and run. */
export interface Tsconfig {
  /** An absolute path. */
  baseUrl?: string
  paths?: Record<string, string[]>
  /** The folder of the file that sets `paths`. Without `baseUrl`, targets are relative to it. */
  pathsFolder?: string
  experimentalDecorators?: boolean
  useDefineForClassFields?: boolean
}

interface TsconfigFile {
  extends?: string | string[]
  compilerOptions?: Tsconfig
}

const BYTE_ORDER_MARK = /^\uFEFF/

/** Reads the tsconfig.json in a folder or the nearest above it, with the files that it extends. */
export function readTsconfig(folder: string): Tsconfig {
  const file = resolve(folder, 'tsconfig.json')
  if (isFile(file)) return readOptions(file, folder, [])

  const parent = dirname(folder)
  return parent === folder ? {} : readTsconfig(parent)
}

/**
 * `configDir` is the folder of the tsconfig.json that the reading started from. `extenders` are the
 * files that led to this one, by which a cycle of `extends` is cut.
 */
function readOptions(file: string, configDir: string, extenders: string[]): Tsconfig {
  const text = readFileSync(file, 'utf8').replace(BYTE_ORDER_MARK, '')
  const expanded = text.replaceAll('${configDir}', configDir)
  const parsed = parseJSONC<TsconfigFile | undefined>(expanded, { allowTrailingComma: true })

  const own = { ...parsed?.compilerOptions }
  if (typeof own.baseUrl === 'string') own.baseUrl = resolve(dirname(file), own.baseUrl)
  if (own.paths) own.pathsFolder = dirname(file)

  const chain = [...extenders, file]
  const bases = parsed?.extends ?? []
  const baseSpecifiers = Array.isArray(bases) ? bases : [bases]
  const inherited = baseSpecifiers
    .flatMap(specifier => findBase(specifier, file) ?? [])
    .filter(base => !chain.includes(base))
    .map(base => readOptions(base, configDir, chain))
  return Object.assign({}, ...inherited, own)
}

/** A missing base is no error, since Nuxt writes its tsconfig files after the modules have run. */
function findBase(specifier: string, from: string): string | undefined {
  const candidates = [specifier, `${specifier}.json`, `${specifier}/tsconfig.json`]
  if (specifier.startsWith('.') || isAbsolute(specifier)) {
    return candidates.map(path => resolve(dirname(from), path)).find(isFile)
  }
  return candidates.map(path => tryResolve(path, from)).find(file => file?.endsWith('.json'))
}

function tryResolve(specifier: string, from: string): string | undefined {
  try {
    return createRequire(from).resolve(specifier)
  } catch {
    return undefined
  }
}
