import { setTimeout as sleep } from 'node:timers/promises'
import { expect, it } from 'vitest'
import { entryOf, openPage, withApp, withBrowser } from '../bench/apps'
import { startServer } from '../e2e/support/processes'
import { describeWith, postgresServer } from '../support/prerequisites'

const WRITES = 600

describeWith(
  postgresServer,
  'while the server is killed and its database connections are cut',
  () => {
    it('each write that a browser has accepted is there once, in order', () =>
      withBrowser(browser =>
        withApp(
          'offline',
          'postgresql',
          async first => {
            const page = await openPage(browser, first.url)
            const writing = page.evaluate(async count => {
              for (let n = 0; n < count; n++) {
                const written = window.store.posts.create({ authorId: 0, title: String(n) })
                await (n % 5 ? new Promise(resolve => setTimeout(resolve, 60)) : written)
              }
            }, WRITES)
            let server = first
            try {
              for (let round = 0; round < 6; round++) {
                for (let cut = 0; cut < 10; cut++) {
                  await sleep(300).then(() =>
                    first.run(
                      `select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()`,
                    ),
                  )
                }
                await server.stop('SIGKILL')
                server = await startServer([await entryOf('offline', 'postgresql')], {
                  ...first.env,
                  PORT: new URL(first.url).port,
                })
                await page.evaluate('void store.$sync.syncNow()')
              }
              await writing
              await page.waitForFunction('!store.$sync.pending', undefined, { timeout: 90_000 })
              expect(
                await page.evaluate('store.$sync.failed.map(({ error }) => error.message)'),
              ).toEqual([])
              expect(
                (
                  await first.run('select title from posts where author_id = 0 order by id')
                ).rows.map(row => Number(row.title)),
              ).toEqual(Array.from({ length: WRITES }, (_, n) => n))
            } finally {
              await server.stop()
            }
          },
          { authors: 10 },
        ),
      ))
  },
)
