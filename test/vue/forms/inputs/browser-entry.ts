import { Engine } from '../../../../src/runtime/client/engine'
import { createPage } from './app'

const { options, payload, sections } = await (await fetch('/state')).json()
const engine = new Engine({ ...options, fetch: (url, init) => fetch(url, init), freeze: true })
engine.hydrate(payload)
createPage(engine, sections).mount('#app')
