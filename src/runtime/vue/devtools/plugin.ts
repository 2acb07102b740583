import { defineNuxtPlugin, type Plugin } from 'nuxt/app'
import { useEngine, useStore } from '../use-store'
import { inspect } from './inspect'

/** The tab is a frame within the page, and asks it through this. */
const plugin: Plugin = defineNuxtPlugin(() => {
  const engine = useEngine()
  const { $sync } = useStore()
  Object.assign(window, {
    __inspectDrizzleStore: (opened: string) => inspect(engine, $sync, opened),
  })
})

export default plugin
