import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { SHORT_RUN } from '../e2e/support/processes'
import { freePort } from '../support/free-port'
import { APP_ENV, NUXT } from './installation'

export interface DevServer {
  /** The body at a path. */
  read: (path: string) => Promise<string>
  log: () => string
  stop: () => Promise<unknown>
}

/** Starts `nuxt dev` as a single process. It does not wait for it to be ready. */
export async function startDevServer(cwd: string): Promise<DevServer> {
  const port = await freePort()
  const child = spawn(
    process.execPath,
    [SHORT_RUN, NUXT, 'dev', '--no-fork', '--host', '127.0.0.1', '--port', String(port)],
    { cwd, env: APP_ENV },
  )
  const exited = once(child, 'exit')
  let log = ''
  for (const stream of [child.stdout, child.stderr]) stream.on('data', chunk => (log += chunk))
  return {
    read: async path =>
      (
        await fetch(`http://127.0.0.1:${port}${path}`, { signal: AbortSignal.timeout(30_000) })
      ).text(),
    log: () => log,
    stop: () => {
      child.kill('SIGKILL')
      return exited
    },
  }
}
