import { defineNuxtPlugin, type Plugin } from 'nuxt/app'
import { provideAllParts } from '../all-parts'

/** Provides the lazy parts at once, where the build does not split them off. */
const plugin: Plugin = defineNuxtPlugin({ enforce: 'pre', setup: () => provideAllParts() })

export default plugin
