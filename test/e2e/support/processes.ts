import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'

export const CHECKOUT = fileURLToPath(new URL('../../..', import.meta.url))

/** Runs a TypeScript file, when given to Node before it. */
export const JITI = 'node_modules/jiti/lib/jiti-cli.mjs'

/** A test's process ends before V8's last tier of compiler has paid for itself. This flag leaves it out, which saves a sixth of the processor time. It is not for benchmarks. */
export const SHORT_RUN = '--max-opt=2'

type Env = Record<string, string>

/** Vitest's variables would put Nuxt in its test mode, and the developer's own could point at another port or database. */
function options(env: Env) {
  const inherited = Object.entries(process.env).filter(
    ([name]) =>
      !/^(?:VITEST|NUXT_|NITRO_|(?:DEBUG|TEST|DEV|PROD|MODE|SSR|BASE_URL|DATABASE_URL)$)/.test(
        name,
      ),
  )
  return {
    cwd: CHECKOUT,
    env: { ...Object.fromEntries(inherited), NODE_ENV: 'production', NO_COLOR: '1', ...env },
  }
}

export async function runNode(args: string[], env: Env = {}): Promise<string> {
  return (await promisify(execFile)(process.execPath, args, options(env))).stdout
}

export function buildApp(app: string, folder: string, env?: Env): Promise<unknown> {
  return runNode([SHORT_RUN, JITI, 'test/e2e/support/build-app.ts', app, folder], env)
}

export function migratePlayground(databaseUrl: string): Promise<unknown> {
  return runNode([JITI, 'playground/scripts/migrate.ts'], { DATABASE_URL: databaseUrl })
}

export interface ServerProcess {
  /** Without a closing slash. */
  url: string
  /** All that it has written to stderr. */
  errors: () => string
  stop: (signal?: NodeJS.Signals) => Promise<unknown>
}

/** Starts a server on a free port, and waits until it prints its address. */
export async function startServer(args: string[], env: Env): Promise<ServerProcess> {
  const child = spawn(process.execPath, args, options({ HOST: '127.0.0.1', PORT: '0', ...env }))
  const closed = once(child, 'close')
  let output = ''
  let errors = ''
  child.stderr.on('data', chunk => (errors += chunk))
  const url = await new Promise<string>((resolve, reject) => {
    child.stdout.on('data', chunk => {
      const address = /Listening on:? (\S+?)\/?\s/.exec((output += chunk))?.[1]
      if (address) resolve(address)
    })
    closed.then(
      () => reject(new Error(`${args.at(-1)} ended before it listened:\n${output}${errors}`)),
      reject,
    )
  })
  return {
    url,
    errors: () => errors,
    stop(signal = 'SIGKILL') {
      child.kill(signal)
      return closed
    },
  }
}
