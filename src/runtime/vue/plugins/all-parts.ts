import { defineNuxtPlugin, type Plugin } from 'nuxt/app'
import { provideAllParts } from '../all-parts'

const plugin: Plugin = defineNuxtPlugin({ enforce: 'pre', setup: () => provideAllParts() })

export default plugin
