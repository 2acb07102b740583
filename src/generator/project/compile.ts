import { type Loader, transformSync, type TransformOptions, type TransformResult } from 'esbuild'
import { TYPESCRIPT_FILE } from './sources'
import type { Tsconfig } from './resolution/tsconfig'

/** Compiles one of the app's files with esbuild, as drizzle-kit does. */
export function compile(
  source: string,
  file: string,
  { experimentalDecorators, useDefineForClassFields }: Tsconfig,
  options: TransformOptions,
): TransformResult {
  return transformSync(source, {
    loader: loaderFor(file),
    target: 'es2022',
    supported: { 'import-attributes': true },
    tsconfigRaw: { compilerOptions: { experimentalDecorators, useDefineForClassFields } },
    ...options,
  })
}

function loaderFor(file: string): Loader {
  if (file.endsWith('.json')) return 'json'
  if (file.endsWith('.tsx')) return 'tsx'
  return TYPESCRIPT_FILE.test(file) ? 'ts' : 'jsx'
}
