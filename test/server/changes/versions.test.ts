import { afterEach, expect, it, onTestFinished, vi } from 'vitest'
import { createClock, parseVersion } from '../../../src/runtime/model/protocol/version'
import { createBackend } from '../../../src/runtime/server/backend'
import { Database } from '../../../src/runtime/server/db/database'
import { listInstalled } from '../../../src/runtime/server/db/installation/catalogue'
import { openClient, record } from '../../support/client'
import { describeDatabases } from '../../support/databases'
import { startServer } from '../../support/server'

const MINUTE = 60_000_000

const isEpochInsert = chunk => chunk?.queryChunks?.includes('epoch')

describeDatabases(database => {
  const servers = []
  async function uninstall() {
    await Promise.all(servers.splice(0).map(server => server.stop()))
    const own = createBackend(database().options).database
    for (const { removal } of await listInstalled(own, database().dialect)) {
      await database().run(removal)
    }
  }
  afterEach(uninstall)

  const shell = async statement => database().run(statement.replaceAll('@', database().prefix))

  async function start(minutesAhead = 0) {
    const own = createClock()
    const server = await startServer({
      database: database(),
      changeLog: { pollInterval: 1e9, checkInterval: 1e9 },
      clock: () => own().replace(/\d+$/, tick => Number(tick) + minutesAhead * MINUTE),
    })
    servers.push(server)
    return server
  }

  const versionOf = async response => parseVersion((await response).headers.get('x-rstore-version'))

  async function watch(server) {
    const client = openClient(server)
    const { data, refresh } = await client.store.boards.liveQuery(q => q.many())
    await vi.waitUntil(() => client.network.receivedFrames.some(frame => /cursor/.test(frame)))
    await client.quiet()
    const names = () => data.value.map(board => board.name).join()
    return { ...client, refresh, names, screens: record(names) }
  }

  it('versions follow the commits, on whichever node and before any node has seen them', async () => {
    const [ahead, behind] = [await start(10), await start(-10)]
    const versions = [await versionOf(ahead.post('boards', { id: 1, name: 'a' }))]
    for (const node of [behind, ahead, behind]) {
      await shell(`update @boards set name = 'b${versions.length}'`)
      versions.push(await versionOf(node.get('boards')))
      await node.log.wake()
      versions.push(await versionOf(behind.patch('boards/1', { name: 'c' })))
    }

    const ticks = versions.map(({ tick }) => tick)
    expect(new Set(versions.map(({ node }) => node)).size).toBe(1)
    expect(ticks).toEqual([...new Set(ticks)].toSorted((a, b) => a - b))
  })

  it('a late message from a node whose clock is ahead does not undo a response', async () => {
    await shell(`insert into @boards (id, name) values (1, 'first')`)
    const [ahead, behind] = [await start(10), await start(-10)]
    const { network, refresh, screens } = await watch(ahead)

    network.hold('frame-in')
    await shell(`update @boards set name = 'second'`)
    await ahead.log.wake()
    await shell(`update @boards set name = 'third'`)
    network.server = behind
    await refresh()
    network.requests.length = 0
    await network.release()

    expect([screens, network.requests]).toEqual([['first', 'third'], []])
  })

  it("a write's response does not outrank a later write that came before its version", async () => {
    await shell(`insert into @boards (id, name) values (1, 'first')`)
    const [own, other] = [await start(), await start()]
    const { store, network, names, screens } = await watch(other)
    network.server = own

    const { versions } = own.log
    const afterCommit = versions.afterCommit.bind(versions)
    vi.spyOn(versions, 'afterCommit').mockImplementationOnce(async changes => {
      await shell(`update @boards set name = 'later'`)
      await other.log.wake()
      await shell(`insert into @teams (id, name) values (1, 'moves the log on')`)
      return afterCommit(changes)
    })
    await store.boards.update({ id: 1, name: 'mine' })

    await expect.poll(names).toBe('later')
    expect(screens).toEqual(['first', 'mine', 'later'])
  })

  it('an open tab follows a database whose log has been set back', async () => {
    await shell(`insert into @boards (id, name) values (1, 'first')`)
    const before = await start()
    for (let count = 0; count < 20; count++) await shell(`update @boards set name = 'b${count}'`)
    const { network, names } = await watch(before)
    const { node: epoch } = await versionOf(before.get('boards'))

    network.isDown = true
    await uninstall()
    await shell(`update @boards set name = 'restored'`)
    const after = await start()
    Object.assign(network, { server: after, isDown: false })
    await expect.poll(names).toBe('restored')

    await shell(`update @boards set name = 'live'`)
    await after.log.wake()
    await expect.poll(names).toBe('live')
    expect((await versionOf(after.get('boards'))).node).not.toBe(epoch)
  })

  it('reads that wait for the position share its statement', async () => {
    const server = await start()
    const query = vi.spyOn(server.backend.database, 'query')
    await Promise.all(Array.from({ length: 50 }, () => server.backend.readVersion()))
    expect(query).toHaveBeenCalledTimes(2)
  })

  it('a statement for the position that hangs holds up only its own request', async () => {
    const server = await start()
    const before = await versionOf(server.get('boards'))
    vi.spyOn(server.backend.database, 'query').mockReturnValueOnce(new Promise(() => {}))
    void server.backend.readVersion()

    const after = await versionOf(server.post('boards', { id: 1, name: 'a' }))
    expect(after.node).toBe(before.node)
  })

  it('a node that has failed to store its epoch tries again', async () => {
    const { execute } = Database.prototype
    let hasFailed = false
    const spy = vi.spyOn(Database.prototype, 'execute').mockImplementation(function (statement) {
      if (hasFailed || !statement.queryChunks.some(isEpochInsert)) {
        return execute.call(this, statement)
      }
      hasFailed = true
      return Promise.reject(new Error('The connection was cut.'))
    })
    onTestFinished(() => spy.mockRestore())

    const unlucky = await startServer({ database: database(), changeLog: { checkInterval: 20 } })
    servers.push(unlucky)
    const other = await start()
    const sourceOf = async server => (await versionOf(server.get('boards'))).node

    expect(hasFailed).toBe(true)
    await expect.poll(async () => (await sourceOf(unlucky)) === (await sourceOf(other))).toBe(true)
  })
})
