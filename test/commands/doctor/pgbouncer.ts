import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { onTestFinished, vi } from 'vitest'
import { freePort } from '../../support/free-port'

/** Debian's folder of libraries, for a PgBouncer whose packages are only unpacked. */
const LIBRARIES = `../lib/${process.arch === 'arm64' ? 'aarch64' : 'x86_64'}-linux-gnu`

/** Runs PgBouncer before a database until the test ends, and gives the URL through it. */
export async function startPgBouncer(command: string, databaseUrl: string, mode: string) {
  const { hostname, port: serverPort, username, password } = new URL(databaseUrl)
  const folder = mkdtempSync(join(tmpdir(), 'pgbouncer-'))
  chmodSync(folder, 0o755)
  const port = await freePort()
  const login = `user=${username}${password && ` password=${password}`}`
  const config = `[databases]
* = host=${hostname} port=${serverPort || 5432} ${login}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = ${mode}
`
  writeFileSync(join(folder, 'config'), config)

  // It refuses to run as root.
  const user = process.getuid?.() === 0 ? ['-u', 'nobody'] : []
  const env = { LD_LIBRARY_PATH: join(dirname(command), LIBRARIES) }
  const child = spawn(command, [...user, 'config'], { cwd: folder, env })
  const closed = once(child, 'close')
  let log = ''
  child.stderr.on('data', chunk => (log += chunk))
  onTestFinished(async () => {
    child.kill('SIGKILL')
    await closed
    rmSync(folder, { recursive: true })
  })

  await vi
    .waitUntil(() => log.includes('process up'), 15_000)
    .catch(() => Promise.reject(new Error(`PgBouncer did not start: ${log}`)))
  return Object.assign(new URL(databaseUrl), { hostname: '127.0.0.1', port }).href
}
