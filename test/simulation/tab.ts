import { Engine } from '../../src/runtime/client/engine'
import { indexedDbLocks } from '../../src/runtime/client/features/offline/storage/indexeddb-lock'
import { mutators } from '../../src/runtime/client/features/mutators/mutators'
import { gte } from '../../src/runtime/client'
import { localTabs, offline } from '../../src/runtime/offline'
import { realtime } from '../../src/runtime/client/features/realtime/realtime'
import { createVueStore } from '../../src/runtime/vue/store'
import { manifest, MUTATORS } from './world'

/** Each query, and the same as SQL. */
export const QUERIES = [
  [q => q.many(), 'order by id'],
  [q => q.many({ orderBy: 'score.desc', limit: 2 }), 'order by score desc, id limit 2'],
  [q => q.many({ where: gte('score', 1) }), 'and score >= 1 order by id'],
]

const never = () => new Promise(() => {})

/** How the tabs of a device keep out of each other's way. Each entry gives one tab's `exclusive`. */
export const LOCKS = {
  webLocks: (tab, { driver }) => driver.tabs.exclusive,
  indexedDb: (tab, device) => indexedDbLocks(indexedDbOf(tab, device)),
  none: () => localTabs().exclusive,
}

/** As in a browser, a tab's connections close when it dies, and its code hears no more of them. */
function indexedDbOf(tab, { indexedDB, state }) {
  return {
    open(name, version) {
      const request = indexedDB.open(name, version)
      state.lockRequests++
      request.addEventListener('success', () => {
        if (tab.isDead) request.onsuccess = null
        void tab.death.promise.then(() => request.result.close())
      })
      return request
    },
  }
}

/** The device's storage as one tab has it. A dead tab gets no further, and its locks are given up. */
function storageOf(tab, device) {
  const { driver, state, locks } = device
  const exclusive = locks(tab, device)
  const guard =
    call =>
    (...args) => {
      if (tab.isDead) return never()
      if (state.isBroken && call.name === 'write') {
        return Promise.reject(new Error('The disk is full.'))
      }
      return call(...args).then(result => (tab.isDead ? never() : result))
    }
  return {
    open(name) {
      const storage = driver.open(name)
      return { list: guard(storage.list), write: guard(storage.write), close() {} }
    },
    tabs: {
      exclusive: (name, work) =>
        exclusive(name, () =>
          tab.isDead ? undefined : Promise.race([work(), tab.death.promise]),
        ).then(result => (tab.isDead ? never() : result)),
      join(name, onMessage) {
        const { post, leave } = driver.tabs.join(name, message => tab.isDead || onMessage(message))
        return { post: message => tab.isDead || post(message), leave }
      },
    },
  }
}

/** A real store, whose every message waits in `run.packets` for the simulation to decide its fate. */
export function openTab(run, user, device) {
  const tab = {
    user,
    device,
    name: `${user}${run.tabCount++}`,
    isDead: false,
    deleted: new Set(),
    death: Promise.withResolvers(),
    sever() {},
  }
  const send = packet =>
    tab.isDead ||
    run.packets.push({ tab, ...packet, deleted: packet.text ? run.world.deleted() : [] })

  const fetch = (url, init) =>
    new Promise((resolve, reject) => {
      const lose = () => reject(new TypeError('fetch failed'))
      init.signal.addEventListener('abort', lose)
      send({
        label: `${init.method} ${url} ${init.body ?? ''}`,
        lose,
        isRequest: true,
        deliver() {
          const node = run.pick(run.world.nodes)
          void node.fetch(user, url, init).then(
            response =>
              node.isDead ||
              send({
                label: `answer ${response.content}`,
                text: response.content,
                node,
                lose,
                deliver: () => resolve(response),
              }),
          )
        },
      })
    })

  function connect() {
    const node = run.pick(run.world.nodes)
    const lanes = { up: {}, down: {} }
    const close = code => {
      run.packets = run.packets.filter(({ lane }) => lane !== lanes.up && lane !== lanes.down)
      connection.end()
      if (socket.onclose) send({ label: 'closed', deliver: () => socket.onclose?.({ code }) })
    }
    const connection = node.hub.connect({
      headers: {},
      buffered: () => 0,
      close,
      fetch: (path, headers) => node.fetch(user, `/${path}`, { headers }),
      send: data =>
        send({
          label: `frame ${data}`,
          text: data,
          lane: lanes.down,
          deliver: () => socket.onmessage?.({ data }),
        }),
    })
    const socket = {
      close,
      send: frame =>
        send({ label: `sent ${frame}`, lane: lanes.up, deliver: () => connection.receive(frame) }),
    }
    send({ label: 'opened', lane: lanes.down, deliver: () => socket.onopen?.() })
    tab.sever = close
    return socket
  }

  const features = [
    realtime({ connect }),
    mutators(MUTATORS),
    ...(device ? [offline({ storage: storageOf(tab, device) }).feature({})] : []),
  ]
  const engine = new Engine({ manifest, url: '', fetch, features })
  engine.session.adopt({ id: user })
  void engine.extensions.get('offline')?.start()
  const store = createVueStore(engine)
  return Object.assign(tab, {
    store,
    queries: QUERIES.map(([build]) => store.notes.liveQuery(build)),
    kill() {
      tab.isDead = true
      tab.death.resolve()
      // A request that has left may still arrive.
      run.packets = run.packets.filter(packet => packet.tab !== tab || packet.isRequest)
      engine.close()
    },
  })
}
