import { execSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { libsql, nodePostgres } from '../conformance/connections'
import { buildApp, startServer } from '../e2e/support/processes'
import { launchChromium } from '../support/chromium'
import { BENCH, CACHE } from './rounds'

const built = new Set()

/** Builds the app once for a run. With BENCH_REUSE, the builds that it lists are taken from the last run. */
export async function entryOf(side, dialect = 'sqlite') {
  const folder = `${CACHE}/${side}-${dialect}`
  const isKept =
    built.has(folder) || (process.env.BENCH_REUSE?.includes(side) && existsSync(folder))
  if (!isKept) await buildApp(`${BENCH}app`, folder, { BENCH_SIDE: side, BENCH_DIALECT: dialect })
  built.add(folder)
  return `${folder}/.output/server/index.mjs`
}

/** Runs work against a new process, on a new database with ten posts for each author. BENCH_NODE has flags for it, such as --cpu-prof. */
export async function withApp(side, dialect, work, { authors = 1000 } = {}) {
  const entry = await entryOf(side, dialect)
  const isSqlite = dialect === 'sqlite'
  const database = await (isSqlite ? libsql() : nodePostgres(process.env.TEST_POSTGRES_URL))
  const [key, time, at] = isSqlite
    ? ['integer', 'integer', '1790000000 + i * 600']
    : ['serial', 'timestamp', 'to_timestamp(1790000000 + i * 600)']
  const numbers = count =>
    `with recursive n(i) as (select 1 union all select i + 1 from n where i < ${count})`
  for (const statement of [
    `create table authors (id ${key} primary key, name text not null)`,
    `create table posts (id ${key} primary key, author_id integer not null, title text not null, views integer not null default 0, published boolean not null default false, created_at ${time} not null)`,
    'create index posts_author on posts (author_id)',
    `${numbers(authors)} insert into authors (name) select 'Author ' || i from n`,
    `${numbers(10 * authors)} insert into posts (author_id, title, views, published, created_at) select (i + 9) / 10, 'The title of post ' || i, i % 997, i % 2 = 0, ${at} from n`,
    'analyze',
  ]) {
    await database.run(statement)
  }
  const env = {
    DATABASE_URL: isSqlite ? database.url : `${database.url}?options=-c%20synchronous_commit%3Doff`,
  }
  const server = await startServer(
    ['--expose-gc', ...(process.env.BENCH_NODE?.split(' ') ?? []), entry],
    env,
  )
  try {
    return await work({ ...server, env, run: database.run })
  } catch (cause) {
    throw new Error(
      `The side "${side}" failed. Its server said: ${server.errors().slice(0, 1000)}`,
      { cause },
    )
  } finally {
    await server.stop(process.env.BENCH_NODE ? 'SIGTERM' : 'SIGKILL')
    await database.close()
  }
}

export async function withBrowser(work) {
  const browser = await launchChromium(
    process.env.CHROMIUM_PATH ?? String(execSync('command -v chromium')).trim(),
  )
  return work(browser).finally(() => browser.close())
}

export async function openPage(browser, url) {
  const page = await browser.newPage()
  await page.goto(url)
  await page.waitForFunction('window.useNuxtApp?.().isHydrating === false')
  return page
}
