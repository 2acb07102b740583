import { defineNuxtPlugin, type Plugin } from 'nuxt/app'

/** Loads the parts that no script has named, for computed names and for the browser's console. */
const plugin: Plugin = defineNuxtPlugin(app => {
  app.hooks.hookOnce('app:mounted', () => {
    // The page works without them, so a failure to load is not reported.
    import('../all-parts').then(
      ({ provideAllParts }) => provideAllParts(),
      () => {},
    )
  })
})

export default plugin
