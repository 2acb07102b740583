import { updateTemplates, useNitro } from '@nuxt/kit'
import type { Nuxt } from '@nuxt/schema'
import { messageOf } from '../generator/errors'
import { generate, type Generated } from '../generator/generate'
import type { Settings } from '../generator/options'
import type { Inputs } from '../generator/project/project'
import { watchInputs } from '../generator/watch'
import { projectOf } from '../nuxt-project'
import { logger, type ModuleContext } from './context'

/** Runs the generator on the app's files, and logs its warnings. */
export async function generateFor(nuxt: Nuxt, settings: Settings): Promise<Generated> {
  const generated = await generate(projectOf(nuxt), settings)
  for (const warning of generated.warnings) logger.warn(warning)
  return generated
}

/** Keeps the generated code and the development server up to date with the app's files. */
export function regenerateOnChange(context: ModuleContext): void {
  const { nuxt, settings } = context

  async function regenerate(): Promise<Inputs> {
    context.generated = await generateFor(nuxt, settings)
    await updateTemplates({ filter: ({ filename }) => filename.includes('rstore-drizzle') })
    await useNitro().hooks.callHook('rollup:reload')
    return context.generated.inputs
  }

  const logError = (error: unknown): void => logger.error(messageOf(error))
  const stopWatching = watchInputs(context.generated.inputs, regenerate, logError)
  nuxt.hook('close', stopWatching)
}
