import { IDBFactory } from 'fake-indexeddb'
import { vi } from 'vitest'
import { randomId } from '../../src/runtime/model/random-id'
import { memoryStorage } from '../../src/runtime/offline'
import { Laws } from './laws'
import { LOCKS, openTab } from './tab'
import { nextRevision, World } from './world'

const { setImmediate } = globalThis
const STEPS = 120
const MINUTES = 7 * 60_000

/** Makes the clock virtual, and all chance a function of the seed. Returns the function that undoes it. */
function enterSeed(seed) {
  let state = seed
  const random = () => {
    state = (state + 0x6d2b79f5) | 0
    const mixed = Math.imul(state ^ (state >>> 15), 1 | state)
    const twice = (mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)) ^ mixed
    return ((twice ^ (twice >>> 14)) >>> 0) / 2 ** 32
  }
  const realRandom = Math.random
  let isRefilled = false
  vi.useFakeTimers({
    now: 1.8e12,
    toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'Date'],
  })
  Math.random = random
  crypto.getRandomValues = words => {
    isRefilled = true
    return words.map(() => random() * 2 ** 32)
  }
  // The random bits that are left over from before are used up.
  while (!isRefilled) randomId()
  return () => {
    vi.clearAllTimers()
    vi.useRealTimers()
    Math.random = realRandom
    delete crypto.getRandomValues
  }
}

/** One run: random work under random faults, then a time of peace, with the laws checked throughout. Gives what happened. */
export async function simulate(seed, locks = LOCKS.webLocks) {
  const leave = enterSeed(seed)
  const pick = list => list[Math.floor(Math.random() * list.length)]
  const hasLog = seed % 2 === 0
  const nodeCount = seed % 4 < 2 ? 1 : 2
  const isSkewed = nodeCount > 1 && (hasLog || seed % 5 === 0)
  const world = new World(hasLog, nodeCount, isSkewed ? pick([-MINUTES, MINUTES]) : 0)
  const laws = new Laws(world)
  const run = { world, pick, packets: [], tabCount: 0 }
  const [laptop, phone] = [0, 1].map(() => ({
    driver: memoryStorage(),
    indexedDB: new IDBFactory(),
    locks,
    state: { isBroken: false, lockRequests: 0 },
  }))
  const tabs = [
    ['ada', laptop],
    ['ada', laptop],
    ['bob', phone],
    ['bob', undefined],
  ].map(([user, device]) => openTab(run, user, device))
  const trace = []
  let tokens = 100

  /** Lets all code run that waits for neither a message nor the clock. Each transaction takes a turn of the event loop. */
  async function rest() {
    const state = () =>
      `${run.packets.length} ${world.all('select total_changes() as n')[0].n} ${laptop.state.lockRequests + phone.state.lockRequests}`
    // Opening an IndexedDB database takes several turns.
    const calmTurns = locks === LOCKS.indexedDb ? 8 : 2
    for (let calm = 0, before; calm < calmTurns; calm = before === state() ? calm + 1 : 0) {
      before = state()
      await new Promise(resolve => setImmediate(resolve))
    }
    // Each step takes a moment, which the nodes' clocks show.
    vi.setSystemTime(Date.now() + 1)
    laws.sample()
    if (world.ordersVersions) tabs.forEach(tab => laws.checkScreen(tab))
  }

  const deliverable = () =>
    run.packets.filter(
      packet => !packet.lane || run.packets.find(({ lane }) => lane === packet.lane) === packet,
    )
  const take = packet => run.packets.splice(run.packets.indexOf(packet), 1)
  function deliver(packet) {
    trace.push(`${packet.tab.name} ${packet.label}`)
    if (packet.text) laws.checkMessage(packet.tab, packet.text)
    // These were deleted before the message was made, so the tab may now know it.
    for (const id of packet.deleted) packet.tab.deleted.add(id)
    packet.deliver()
  }

  function write(tab, make) {
    const record = { tab }
    const token = `<${++tokens}>`
    const note = pick(tab.queries[0].data.value)
    laws.writes.set(token, record)
    trace.push(`${tab.name} ${token} on ${note?.id}: ${make}`)
    make(tab.store, token, note)?.then(
      () => (record.isAccepted = !tab.isDead),
      error => (record.error = tab.isDead ? undefined : error),
    )
  }

  /** By SQL where the log will tell of it, and otherwise through a node. */
  function elsewhere(statement, method, path, body) {
    trace.push(statement)
    if (world.hasLog) world.sqlite.exec(statement)
    else {
      void pick(world.nodes).fetch('admin', path, {
        method,
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify(body),
      })
    }
  }

  const withPacket = (fits, act) => () =>
    [pick(deliverable().filter(fits))].forEach(packet => packet && act(packet))
  const actions = [
    [
      60,
      async () => {
        for (let count = pick([1, 1, 2, 6]); count && run.packets.length; count--) {
          withPacket(
            () => true,
            packet => take(packet) && deliver(packet),
          )()
          await rest()
        }
      },
    ],
    [
      3,
      withPacket(
        packet => packet.lose,
        packet => [trace.push(`lost ${packet.label}`), take(packet), packet.lose()],
      ),
    ],
    // Only a queue promises to survive a request that arrives twice.
    [
      2,
      withPacket(
        packet =>
          packet.isRequest &&
          (packet.label.includes('"queue":"') || packet.label.startsWith('GET')),
        deliver,
      ),
    ],
    [8, () => vi.advanceTimersByTime(pick([1, 100, 100, 600, 3000]))],
    [
      4,
      (tab = pick(tabs)) =>
        write(tab, (store, token) =>
          store.notes.create({ teamId: pick([1, 2, 3]), owner: tab.user, token }),
        ),
    ],
    [
      4,
      () =>
        write(pick(tabs), (store, token, note) => note?.$update({ token, score: pick([0, 1, 5]) })),
    ],
    [
      4,
      () =>
        write(
          pick(tabs),
          (store, token, note) => note && store.$mutate.bump({ id: note.id, token }),
        ),
    ],
    [
      1,
      (tab = pick(tabs)) => {
        for (const other of tabs) other.hasDeleted ||= other.device === tab.device
        if (tab.device) tab.device.hasDeleted = true
        trace.push(`${tab.name} deletes`)
        pick(tab.queries[0].data.value)
          ?.$delete()
          .catch(() => {})
      },
    ],
    [
      3,
      (id = pick([1, 2, 3, 4, 5]), token = `<${++tokens}>`) =>
        elsewhere(
          `update notes set token = '${token}', score = 3, revision = ${nextRevision()} where id = ${id}`,
          'PATCH',
          `/notes/${id}`,
          { token, score: 3 },
        ),
    ],
    [
      1,
      (id = pick([1, 2, 3, 4, 5])) =>
        elsewhere(`delete from notes where id = ${id}`, 'DELETE', `/notes/${id}`),
    ],
    [
      1,
      (id = pick([1, 2, 3, 4, 5]), teamId = pick([1, 2, 3]), token = `<${++tokens}>`) => {
        world.hasChangedRights = true
        elsewhere(
          `update notes set token = '${token}', teamId = ${teamId}, revision = ${nextRevision()} where id = ${id}`,
          'PATCH',
          `/notes/${id}`,
          { token, teamId },
        )
      },
    ],
    [
      1,
      (teamId = pick([1, 2]), person = pick(['ada', 'bob'])) => {
        world.hasChangedRights = true
        if (
          world.all('select 1 from members where teamId = ? and person = ?', teamId, person).length
        ) {
          elsewhere(
            `delete from members where teamId = ${teamId} and person = '${person}'`,
            'DELETE',
            `/members/${teamId}::${person}`,
          )
        } else {
          elsewhere(`insert into members values (${teamId}, '${person}')`, 'POST', '/members', {
            teamId,
            person,
          })
        }
      },
    ],
    [1, (tab = pick(tabs)) => [trace.push(`${tab.name} loses its socket`), tab.sever()]],
    [
      1,
      (position = pick([0, 1, 2, 3]), { user, device, name } = tabs[position]) => {
        trace.push(`${name} is killed`)
        tabs[position].kill()
        tabs[position] = Object.assign(openTab(run, user, device), {
          hasDeleted: device?.hasDeleted,
        })
      },
    ],
    [
      1,
      async (position = pick([...world.nodes.keys()]), node = world.nodes[position]) => {
        trace.push(`node ${position} is killed`)
        node.kill()
        for (const packet of run.packets.filter(packet => packet.node === node)) {
          take(packet)[0].lose()
        }
        world.startNode(position)
      },
    ],
    [
      1,
      ({ state } = pick([laptop, phone])) =>
        trace.push(`a disk is broken: ${(state.isBroken = !state.isBroken)}`),
    ],
  ].flatMap(([weight, action]) => Array.from({ length: weight }).fill(action))

  async function drain() {
    for (let count = 0; run.packets.length; count++) {
      if (count > 5000) throw new Error('The messages never end.')
      deliver(run.packets.shift())
      await rest()
    }
  }

  try {
    await rest()
    if (seed % 3) await drain()
    for (let step = 0; step < STEPS; step++) {
      await pick(actions)()
      await rest()
    }
    trace.push('peace')
    laptop.state.isBroken = phone.state.isBroken = false
    for (const pause of [0, 1000, 1000, 4000, 4000, 8000, 8000, 8000, 8000, 1000]) {
      vi.advanceTimersByTime(pause)
      await rest()
      await drain()
    }
    laws.checkWork()
    laws.checkWrites(tabs)
    tabs.forEach(tab => laws.checkQueries(tab))
    return trace
  } catch (error) {
    throw Object.assign(error, { message: `Seed ${seed}. ${error.message}`, trace })
  } finally {
    tabs.forEach(tab => tab.kill())
    world.close()
    leave()
  }
}
