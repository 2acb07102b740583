import { describeDeployment, type RuntimeConfig } from '../generator/host/deployment'
import { summarizeRealtime } from '../generator/host/summary'
import { warningsFor } from '../generator/host/warnings'
import { projectOf } from '../nuxt-project'
import { logger, type ModuleContext } from './context'

/** Says how changes will travel on the app's host, and warns of what cannot work there. */
export function reportOnHost({ nuxt, settings, generated }: ModuleContext): void {
  // `nuxt prepare` builds for no host, and often runs without the environment of one.
  if (nuxt.options._prepare) return

  // By now Nitro has resolved the preset, and NuxtHub its driver.
  nuxt.hook('nitro:init', nitro => {
    const runtimeConfig = nuxt.options.runtimeConfig as RuntimeConfig
    const app = { project: projectOf(nuxt), settings, generated, runtimeConfig }
    const deployment = describeDeployment(app, nitro.options.preset)

    const summary = summarizeRealtime(deployment)
    if (summary) logger.info(summary)
    for (const warning of warningsFor(deployment)) logger.warn(warning)
  })
}
