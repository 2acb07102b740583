import { defineNuxtPlugin, type Plugin } from 'nuxt/app'
import { useEngine, useStore } from '../use-store'
import { inspect } from './inspect'

interface InspectedWindow extends Window {
  __inspectDrizzleStore?: (openedName: string) => object
}

/** The DevTools tab is an iframe within the page, and reads the store through this global. */
const plugin: Plugin = defineNuxtPlugin(() => {
  const engine = useEngine()
  const { $sync } = useStore()
  const page: InspectedWindow = window
  page.__inspectDrizzleStore = openedName => inspect(engine, $sync, openedName)
})

export default plugin
