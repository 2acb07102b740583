import { statSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { describe, it } from 'vitest'

/** Something that a suite needs, and that a machine may lack. */
export interface Prerequisite {
  name: string
  /** Its path or URL, if this machine has it. */
  location: string | undefined
  /** How to get it. */
  fix: string
}

/** A suite that is left out, and says so, where its prerequisite is absent. With REQUIRE_ALL_SUITES set, it fails instead. */
export function describeWith(
  { name, location, fix }: Prerequisite,
  title: string,
  suite: (location: string) => void,
): void {
  describe(title, () => {
    if (location) return suite(location)
    it(`needs ${name}`, ({ skip }) => {
      const notice = `Left out "${title}": ${name} was not found. ${fix}`
      if (process.env.REQUIRE_ALL_SUITES) throw new Error(notice)
      // Some reporters hide the console output of a test that does not fail.
      process.stderr.write(`\n${notice}\n`)
      skip(notice)
    })
  })
}

const isFile = (path: string) => statSync(path, { throwIfNoEntry: false })?.isFile()

function onPath(...commands: string[]): string[] {
  const suffix = process.platform === 'win32' ? '.exe' : ''
  return commands.flatMap(command =>
    (process.env.PATH ?? '').split(delimiter).map(folder => join(folder, command + suffix)),
  )
}

const { CHROMIUM_PATH } = process.env

export const chromium: Prerequisite = {
  name: 'Chromium',
  location: (CHROMIUM_PATH
    ? [CHROMIUM_PATH]
    : onPath('chromium', 'chromium-browser', 'google-chrome', 'chrome')
  ).find(isFile),
  fix: CHROMIUM_PATH
    ? `CHROMIUM_PATH is ${CHROMIUM_PATH}, which is not a file.`
    : 'Install it, or set CHROMIUM_PATH to it or to Chrome.',
}

const server = (name: string, variable: string, example: string): Prerequisite => ({
  name,
  location: process.env[variable],
  fix: `Set ${variable}, such as ${example}, to a user who may create databases.`,
})

export const postgresServer = server(
  'A PostgreSQL server',
  'TEST_POSTGRES_URL',
  'postgres://postgres@127.0.0.1:5432/postgres',
)
export const mysqlServer = server(
  'A MySQL or MariaDB server',
  'TEST_MYSQL_URL',
  'mysql://root@127.0.0.1:3306',
)
export const redisServer: Prerequisite = {
  name: 'A Redis server',
  location: process.env.TEST_REDIS_URL,
  fix: 'Set TEST_REDIS_URL, such as redis://127.0.0.1:6379.',
}
export const natsServer: Prerequisite = {
  name: 'A NATS server',
  location: process.env.TEST_NATS_URL,
  fix: 'Set TEST_NATS_URL, such as nats://127.0.0.1:4222.',
}
export const redisCommand: Prerequisite = {
  name: 'The command redis-server',
  location: onPath('redis-server').find(isFile),
  fix: 'Install Redis.',
}
export const nginxCommand: Prerequisite = {
  name: 'The command nginx',
  location: [...onPath('nginx'), '/usr/sbin/nginx'].find(isFile),
  fix: 'Install nginx.',
}
export const caddyCommand: Prerequisite = {
  name: 'The command caddy',
  location: onPath('caddy').find(isFile),
  fix: 'Install Caddy.',
}
export const pgBouncerCommand: Prerequisite = {
  name: 'The command pgbouncer',
  location: [...onPath('pgbouncer'), '/usr/sbin/pgbouncer'].find(isFile),
  fix: 'Install PgBouncer.',
}
