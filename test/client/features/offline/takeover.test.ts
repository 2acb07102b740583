import { describe, expect, it } from 'vitest'
import { memoryStorage } from '../../../../src/runtime/offline'
import { userOf } from '../../../server/access/guards'
import { createDevice } from '../../../support/device'
import { startServer } from '../../../support/server'

/** A device on which a visitor has queued the post "first". */
async function start() {
  const server = await startServer({ identity: { identify: userOf } })
  const applied = []
  server.hook('index.post.before', ({ event, body }) => {
    applied.push(`${body.title} by ${userOf(event)?.id ?? 'visitor'}`)
  })

  const driver = memoryStorage()
  const disk = { beforeWrite: undefined }
  const open = name => {
    const storage = driver.open(name)
    async function write(changes, cleared = []) {
      await disk.beforeWrite?.(name, [...changes.map(([key]) => key), ...cleared])
      return storage.write(changes, cleared)
    }
    return { ...storage, write }
  }
  const device = createDevice(server, { storage: { ...driver, open } })

  async function queueAsVisitor(title) {
    const tab = await device.open({ isDown: true })
    await tab.store.posts.create({ title })
    await tab.close()
  }
  await queueAsVisitor('first')
  return { device, driver, disk, applied, queueAsVisitor }
}

/** Has Ada sign in, send what she can, and leave, while one step of the takeover fails. */
async function visitWithFailure({ device, disk }, step) {
  let steps = 0
  disk.beforeWrite = (_, keys) => {
    const isStep = keys.some(key => /^(?:queue|handover)\//.test(key))
    if (isStep && ++steps === step) throw new Error('I/O error')
  }
  const tab = await device.open({ user: 'ada', syncs: false })
  disk.beforeWrite = undefined
  await tab.sync.syncNow()
  await tab.close()
}

describe("a visitor's write, when a user takes it over", () => {
  it.each([
    [1, 'ada', 'ada'],
    [1, 'bob', 'bob'],
    [1, 'visitor', 'visitor'],
    [2, 'ada', 'ada'],
    [2, 'bob', 'ada'],
    [2, 'visitor', 'ada'],
    [3, 'ada', 'ada'],
    [3, 'bob', 'ada'],
    [3, 'visitor', 'ada'],
  ])('is applied once if step %i fails and %s comes next', async (step, next, author) => {
    const started = await start()
    const { device, driver, applied } = started
    await visitWithFailure(started, step)

    await (await device.open({ user: next === 'visitor' ? undefined : next })).close()
    const { sync } = await device.open({ user: 'ada' })
    expect([applied, sync.pending, sync.failed]).toEqual([[`first by ${author}`], 0, []])
    expect(await driver.open('rstore:anonymous').list('handover/')).toEqual([])
  })

  it.each([1, 2, 3])('is applied once, before a later one, if step %i fails', async step => {
    const started = await start()
    await visitWithFailure(started, step)

    await started.queueAsVisitor('second')
    await started.device.open({ user: 'ada' })
    expect(started.applied).toEqual(['first by ada', 'second by ada'])
  })

  it('is kept if another tab stores it during the takeover', async () => {
    const { device, disk, applied } = await start()
    const visitor = await device.open({ isDown: true })
    visitor.sync.setOffline(true)
    disk.beforeWrite = async (name, keys) => {
      if (name !== 'rstore:anonymous' || !keys.includes('place')) return
      disk.beforeWrite = undefined
      await visitor.store.posts.create({ title: 'second' })
      await visitor.close()
    }

    await (await device.open({ user: 'ada' })).close()
    await device.open({ user: 'ada' })
    expect(applied).toEqual(['first by ada', 'second by ada'])
  })
})
