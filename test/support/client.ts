import { onTestFinished } from 'vitest'
import { effectScope, watch } from 'vue'
import { Engine } from '../../src/runtime/client/engine'
import { realtime } from '../../src/runtime/client/features/realtime/realtime'
import { provideAllParts } from '../../src/runtime/vue/all-parts'
import { createVueStore } from '../../src/runtime/vue/store'
import { Network } from './network'
import { API } from './server'

provideAllParts()

/** A store, as one browser tab has it, connected to a server through a network that the test controls. */
export function openClient(server, { headers, socket = {}, features = [], ...options } = {}) {
  const network = new Network(server, headers)
  const engine = new Engine({
    manifest: server.database.options.manifest,
    url: API,
    fetch: network.fetch,
    limits: server.limits,
    freeze: true,
    features: socket
      ? [
          realtime({ connect: network.connect, autoReconnect: { delay: 1 }, ...socket }),
          ...features,
        ]
      : features,
    ...options,
  })
  onTestFinished(() => engine.close())
  return {
    store: createVueStore(engine, async name =>
      server.backend.validators(server.backend.catalog.get(name)),
    ),
    engine,
    network,
    quiet: () => network.quiet(),
  }
}

/** Every value that a getter takes, as a screen would show them. */
export function record(getter) {
  const values = []
  const scope = effectScope()
  scope.run(() =>
    watch(
      () => JSON.stringify(getter()),
      text => values.push(JSON.parse(text)),
      { immediate: true, flush: 'sync' },
    ),
  )
  onTestFinished(() => scope.stop())
  return values
}

export const field = name => rows => rows.map(row => row[name])
export const ids = field('id')
export const titles = field('title')
