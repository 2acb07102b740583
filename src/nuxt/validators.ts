import { addServerTemplate, addTemplate } from '@nuxt/kit'
import { validatorsTemplate } from '../generator/templates/validators'
import type { ModuleContext } from './context'
import { preventPrefetch } from './prefetch'

const VALIDATORS_ID = '#rstore-drizzle/validators'

/** Makes the validators available under one import, in the app and on the server. */
export function addValidators(context: ModuleContext): void {
  const { nuxt } = context

  const appTemplate = addTemplate({
    filename: 'rstore-drizzle/validators.mjs',
    getContents: () => validatorsTemplate(context.generated, '#build/rstore-drizzle/client.mjs'),
  })
  nuxt.options.alias[VALIDATORS_ID] = appTemplate.dst
  addServerTemplate({
    filename: VALIDATORS_ID,
    getContents: () => validatorsTemplate(context.generated, '#rstore-drizzle/server'),
  })

  // A form loads the validators at its first use, so pages without one need not.
  preventPrefetch(nuxt, 'validators/use-validators')
}
