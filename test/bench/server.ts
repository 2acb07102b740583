import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { startServer } from '../e2e/support/processes'
import { openPage, withApp, withBrowser } from './apps'
import { call, medianTime, openSockets, rate, spread } from './load'
import { BENCH, inRounds, printTable } from './rounds'

const ROWS = [
  ['list', 'A list of 100 rows, requests/s', true],
  ['row', 'A row by key, requests/s', true],
  ['create', 'A create, requests/s', true],
  ['include', '50 parents with 10 children in the browser, ms'],
  ['unmatched', 'Writes beside 20,000 other subscriptions, writes/s', true],
  ['broadcast', 'One write to 1,000 sockets, ms'],
]

const byAuthor = value => ({
  collection: 'posts',
  where: { operator: 'eq', field: 'authorId', value },
})

async function broadcast(url, write) {
  const crowd = await openSockets(url, 1000, () => [byAuthor(1)])
  await sleep(300)
  const time = await medianTime(41, run => spread(crowd, 1000, () => write(run)))
  assert.equal(JSON.parse(crowd.last).update.record.id, 1)
  crowd.close()
  return time
}

function measure(side, dialect, browser) {
  // The peer's own client wraps what it sends, and its server takes nothing else.
  const wrap = json => (side === 'rstore' ? { json } : json)
  return withApp(side, dialect, async ({ url }) => {
    const api = `${url}/api/rstore/posts`
    const search = options =>
      `?${new URLSearchParams(side === 'rstore' ? { superjson: JSON.stringify({ json: options }) } : { ...options, where: JSON.stringify(options.where) })}`
    const patch = (id, views) => call(`${api}/${id}`, 'PATCH', wrap({ views }))
    const figures = {}
    figures.list = await rate(async n => {
      const from = (n * 37) % 9000
      const rows = JSON.parse(
        await call(
          api +
            search({
              where: { operator: 'gt', field: 'id', value: from },
              orderBy: 'id.asc',
              limit: 100,
            }),
        ),
      )
      assert(rows.length === 100 && rows[99].title === `The title of post ${from + 100}`)
    })
    figures.row = await rate(async n =>
      assert.equal(
        JSON.parse(await call(`${api}/${(n % 9000) + 1}${side === 'rstore' ? search({}) : ''}`)).id,
        (n % 9000) + 1,
      ),
    )
    figures.create = await rate(async n =>
      assert.equal(
        JSON.parse(await call(api, 'POST', wrap({ authorId: 999, title: `New ${n}` }))).title,
        `New ${n}`,
      ),
    )

    const page = await openPage(browser, url)
    figures.include = await page.evaluate(async () => {
      const times = []
      for (let from = 0; from < 950; from += 50) {
        const start = performance.now()
        const authors = await window.store.authors.findMany({
          where: { operator: 'between', field: 'id', value1: from + 1, value2: from + 50 },
          include: { posts: true },
          fetchPolicy: 'fetch-only',
        })
        const titles = authors.flatMap(author => author.posts.map(post => post.title))
        times.push(performance.now() - start)
        if (new Set(titles).size !== 500) throw new Error(`It has ${titles.length} children.`)
        await new Promise(resolve => setTimeout(resolve, 10))
      }
      return times.sort((a, b) => a - b)[times.length >> 1]
    })
    await page.close()

    figures.broadcast = await broadcast(url, run => patch(1, run + 1000))
    const crowd = await openSockets(url, 1000, n =>
      Array.from({ length: 20 }, (_, m) => byAuthor(2000 + 20 * n + m)),
    )
    // The last subscription is in place once a write reaches it.
    for (let tries = 0; !crowd.updates; tries++) {
      await Promise.all([
        assert(tries < 300),
        call(api, 'POST', wrap({ authorId: 21_999, title: 'probe' })),
        sleep(200),
      ])
    }
    await sleep(500)
    const before = crowd.updates
    figures.unmatched = await rate(n => patch((n % 9000) + 1, n))
    assert.equal(crowd.updates, before)
    crowd.close()
    return figures
  })
}

async function measureBare() {
  const server = await startServer([`${BENCH}bare-broadcast.ts`], {})
  return {
    broadcast: await broadcast(server.url, () => call(server.url, 'POST', {})).finally(() =>
      server.stop(),
    ),
  }
}

export function benchServer(dialect = 'sqlite') {
  return withBrowser(async browser => {
    const sides = {
      ours: () => measure('ours', dialect, browser),
      rstore: () => measure('rstore', dialect, browser),
      ...(dialect === 'sqlite' && { 'bare ws': measureBare }),
    }
    return printTable(dialect === 'sqlite' ? 'libsql' : 'PostgreSQL', await inRounds(sides), ROWS, [
      'rstore',
    ])
  })
}
