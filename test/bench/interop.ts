// The unchanged client of @rstore/nuxt-drizzle, in a browser, against this module's server. Run it with `npm run interop`.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { openPage, withApp, withBrowser } from './apps'
import { call } from './load'

await withBrowser(browser =>
  withApp('ours', 'sqlite', ours =>
    withApp('rstore', 'sqlite', async theirs => {
      // The page is rstore's. All under /api is ours, on a connection of its own.
      const proxy = createServer(client =>
        client
          .on('error', () => {})
          .once('data', head => {
            const upstream = connect(
              Number(new URL(/^\w+ \/api\//.test(head) ? ours.url : theirs.url).port),
              '127.0.0.1',
            ).on('error', () => {})
            upstream.write(String(head).replace(/^connection: keep-alive/im, 'connection: close'))
            client.pipe(upstream).pipe(client)
          }),
      ).listen(0, '127.0.0.1')
      await once(proxy, 'listening')
      const api = `${ours.url}/api/rstore/posts`
      const step = async (name, work) => console.log(await work().then(() => `✓ ${name}`))
      await ours.run(`update posts set title = 'Only in our database' where id = 50`)
      const page = await openPage(browser, `http://127.0.0.1:${proxy.address().port}`)
      const shows = (text, state = 'visible') =>
        page.getByText(text, { exact: true }).waitFor({ state })

      await step('reads by key, by condition and with an include', async () =>
        assert.deepEqual(
          await page.evaluate(async () => [
            (await window.store.posts.findFirst(50)).title,
            (
              await window.store.posts.findMany({
                where: { operator: 'gt', field: 'id', value: 9997 },
                fetchPolicy: 'fetch-only',
              })
            ).map(post => post.id),
            (await window.store.authors.findFirst({ key: 7, include: { posts: true } })).posts
              .length,
          ]),
          ['Only in our database', [9998, 9999, 10_000], 10],
        ),
      )
      await step('creates, updates and deletes', async () => {
        const id = await page.evaluate(
          async () =>
            (
              await window.store.posts.create({
                authorId: 2,
                title: 'Theirs',
                createdAt: new Date(5000),
              })
            ).id,
        )
        await page.evaluate(
          async id => void (await window.store.posts.update({ views: 3 }, { key: id })),
          id,
        )
        assert.deepEqual(JSON.parse(await call(`${api}/${id}`)), {
          id,
          authorId: 2,
          title: 'Theirs',
          views: 3,
          published: false,
          createdAt: new Date(5000).toJSON(),
        })
        await page.evaluate(id => window.store.posts.delete(id), id)
        await assert.rejects(call(`${api}/${id}`), /404/)
      })
      await step('gets a create, an update and a delete over the socket', async () => {
        const { id } = JSON.parse(await call(api, 'POST', { authorId: 1, title: 'Live' }))
        await shows('Live')
        await call(`${api}/${id}`, 'PATCH', { title: 'Edited' })
        await shows('Edited')
        await call(`${api}/${id}`, 'DELETE')
        await shows('Edited', 'detached')
      })
    }),
  ),
)
process.exit()
