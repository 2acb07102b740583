import { execFile } from 'node:child_process'
import {
  cpSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { CHECKOUT, SHORT_RUN } from '../e2e/support/processes'

/** Vitest's variables would put Nuxt in its test mode, which logs less and watches nothing. */
export const APP_ENV = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(?:VITEST|TEST$|NODE_ENV$)/.test(name)),
  ),
  NO_COLOR: '1',
}

export interface Outcome {
  succeeded: boolean
  output: string
}

function run(cwd: string, command: string, ...args: string[]): Promise<Outcome> {
  return new Promise(resolve =>
    execFile(command, args, { cwd, env: APP_ENV }, (error, stdout, stderr) =>
      resolve({ succeeded: !error, output: stdout + stderr }),
    ),
  )
}

export const node = (cwd: string, ...args: string[]): Promise<Outcome> =>
  run(cwd, process.execPath, SHORT_RUN, ...args)

export const NUXT = 'node_modules/nuxt/bin/nuxt.mjs'

/** Stands in for an install, so that no registry is needed. */
function linkDependencies(folder: string): void {
  mkdirSync(join(folder, 'node_modules'), { recursive: true })
  for (const name of readdirSync(join(CHECKOUT, 'node_modules'))) {
    if (name === '.bin' || !name.startsWith('.')) {
      symlinkSync(
        join(CHECKOUT, 'node_modules', name),
        join(folder, 'node_modules', name),
        'junction',
      )
    }
  }
}

/** Runs `npm pack` on a copy of the checkout, which leaves the checkout's own dist alone. */
export async function pack(folder: string): Promise<{ tarball: string; output: string }> {
  linkDependencies(folder)
  for (const name of [
    'package.json',
    'tsconfig.json',
    'build.config.ts',
    'README.md',
    'LICENSE',
    'src',
  ]) {
    cpSync(join(CHECKOUT, name), join(folder, name), { recursive: true })
  }
  const { succeeded, output } = await run(folder, 'npm', 'pack', '--offline')
  if (!succeeded) throw new Error(output)
  return {
    tarball: join(
      folder,
      readdirSync(folder).find(name => name.endsWith('.tgz'))!,
    ),
    output,
  }
}

/** Puts the package in the folder's node_modules, without its dependencies. Returns where it is. */
export async function unpack(tarball: string, folder: string): Promise<string> {
  const target = join(folder, 'node_modules/nuxt-drizzle-store')
  mkdirSync(target, { recursive: true })
  const { succeeded, output } = await run(target, 'tar', '-xzf', tarball, '--strip-components=1')
  if (!succeeded) throw new Error(output)
  return target
}

/** Puts Drizzle 1.0 in an app, as a copy: through a link, it would go by the name of its own folder. */
export function upgradeDrizzle(folder: string): void {
  rmSync(join(folder, 'node_modules/drizzle-orm'))
  cpSync(
    join(CHECKOUT, 'node_modules/drizzle-orm-next'),
    join(folder, 'node_modules/drizzle-orm'),
    { recursive: true, filter: file => !/\.(?:map|cts)$/.test(file) },
  )
}

/** Copies an app beside this file into the folder, and installs the package in it. */
export async function createApp(tarball: string, folder: string, name = 'app'): Promise<string> {
  mkdirSync(folder, { recursive: true })
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }')
  const references = ['app', 'server', 'shared', 'node'].map(part => ({
    path: `./.nuxt/tsconfig.${part}.json`,
  }))
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ files: [], references }))
  // An app's own package.json and tsconfig.json take the place of those.
  cpSync(fileURLToPath(new URL(name, import.meta.url)), folder, { recursive: true })
  if (process.env.TEST_NITRO === '3') dependOnNitro3(folder)
  linkDependencies(folder)
  await unpack(tarball, folder)
  return folder
}

/** Nuxt builds with Nitro 3 if the app's package.json names it. */
function dependOnNitro3(folder: string): void {
  const file = join(folder, 'package.json')
  const manifest = JSON.parse(readFileSync(file, 'utf8'))
  manifest.dependencies = { ...manifest.dependencies, nitro: '*' }
  writeFileSync(file, JSON.stringify(manifest))
}
