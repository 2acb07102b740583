import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { type AddressInfo, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished, vi } from 'vitest'
import { CHECKOUT } from './processes'

/** The lines that the manual gives for a proxy, pointed at a server. */
export function documentedLines(language: string, target: string): string {
  const manual = readFileSync(join(CHECKOUT, 'docs/deployment.md'), 'utf8')
  const [, lines] = new RegExp(`\`\`\`${language}\n([^\`]+)`).exec(manual)!
  return lines!.replace('127.0.0.1:3000', new URL(target).host)
}

async function freePort(): Promise<number> {
  const server = createServer()
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = server.address() as AddressInfo
  await once(server.close(), 'close')
  return port
}

/** Runs a proxy in a folder of its own until the test ends, and gives its port. */
async function run(
  command: string,
  args: string[],
  configFor: (port: number) => string,
): Promise<number> {
  const folder = mkdtempSync(join(tmpdir(), 'proxy-'))
  const port = await freePort()
  writeFileSync(join(folder, 'config'), configFor(port))
  const env = { HOME: folder, XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder }
  const child = spawn(command, args, { cwd: folder, env, stdio: ['ignore', 'ignore', 'pipe'] })
  const closed = once(child, 'close')
  let errors = ''
  child.stderr.on('data', chunk => (errors += chunk))
  onTestFinished(async () => {
    child.kill('SIGKILL')
    await closed
    rmSync(folder, { recursive: true, force: true })
  })
  const answers = () => fetch(`http://127.0.0.1:${port}`, { redirect: 'manual' })
  await vi
    .waitFor(answers, 15_000)
    .catch(() => Promise.reject(new Error(`${command} did not start: ${errors}`)))
  return port
}

export function startNginx(command: string, lines: string): Promise<number> {
  const tempPaths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    kind => `${kind}_temp_path ${kind};`,
  )
  return run(
    command,
    ['-p', '.', '-e', 'stderr', '-c', 'config'],
    port => `
    daemon off; master_process off; pid pid; events {}
    http { access_log off; ${tempPaths.join(' ')} server { listen 127.0.0.1:${port}; ${lines} } }`,
  )
}

export function startCaddy(command: string, lines: string): Promise<number> {
  return run(
    command,
    ['run', '--adapter', 'caddyfile', '--config', 'config'],
    port => `{
    admin off
    auto_https off
  }
  http://:${port} {
    bind 127.0.0.1
    ${lines}
  }`,
  )
}
