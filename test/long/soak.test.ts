import { expect, it } from 'vitest'
import { openPage, withApp, withBrowser } from '../bench/apps'
import { call, openSockets } from '../bench/load'

const MINUTES = Number(process.env.SOAK_MINUTES ?? 10)
const SAMPLES = 10

it('memory stays flat on the server and in the browser while sockets and queries come and go', () =>
  withBrowser(browser =>
    withApp(
      'scale',
      'sqlite',
      async ({ url }) => {
        const page = await openPage(browser, url)
        const devtools = await page.context().newCDPSession(page)
        const samples = { server: [], browser: [] }
        let round = 0
        for (let sample = 0; sample < SAMPLES; sample++) {
          for (const end = Date.now() + (MINUTES * 60_000) / SAMPLES; Date.now() < end; round++) {
            const crowd = await openSockets(url, 20, n => [
              {
                collection: 'posts',
                where: { operator: 'eq', field: 'views', value: 20 * round + n },
              },
              { collection: 'posts', key: n + 1 },
            ])
            await page.evaluate(async round => {
              const queries = await Promise.all(
                [0, 1, 2, 3, 4].map(n =>
                  window.store.authors.liveQuery(q =>
                    q.many({
                      where: {
                        operator: 'between',
                        field: 'id',
                        value1: round % 90,
                        value2: 1000 + 5 * round + n,
                      },
                      limit: 5,
                      include: { posts: true },
                    }),
                  ),
                ),
              )
              await window.store.posts.update({ id: (round % 20) + 1, views: round })
              queries.forEach(query => query.stop())
              await new Promise(resolve => setTimeout(resolve, 200))
            }, round)
            crowd.close()
          }
          await devtools.send('HeapProfiler.collectGarbage')
          samples.browser.push((await devtools.send('Runtime.getHeapUsage')).usedSize / 1e6)
          samples.server.push(Number(await call(`${url}/api/memory`)) / 1e6)
        }
        console.log(
          `${round} rounds.`,
          Object.entries(samples)
            .map(([side, sizes]) => `${side}: ${sizes.map(size => size.toFixed(1)).join(' ')} MB`)
            .join('; '),
        )
        // The first third is for the compiler and the caches to warm up.
        for (const sizes of Object.values(samples)) {
          expect(Math.min(...sizes.slice(-2)) / Math.max(...sizes.slice(2, 4))).toBeLessThan(1.1)
        }
      },
      { authors: 100 },
    ),
  ))
