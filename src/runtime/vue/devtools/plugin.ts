import { defineNuxtPlugin, type Plugin } from 'nuxt/app'
import { useEngine } from '../use-store'
import { inspect } from './inspect'

/** The tab is a frame within the page, and asks it through this. */
const plugin: Plugin = defineNuxtPlugin(() => {
  const engine = useEngine()
  Object.assign(window, { __inspectDrizzleStore: (opened: string) => inspect(engine, opened) })
})

export default plugin
