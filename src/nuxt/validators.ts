import { addImports, addServerImports, addServerTemplate, addTemplate } from '@nuxt/kit'
import { validatorsTemplate } from '../generator/templates/validators'
import type { ModuleContext } from './context'

const VALIDATORS_ID = '#rstore-drizzle/validators'

/** Makes the validators available under one import, in the app and on the server. */
export function addValidators(context: ModuleContext): void {
  const { nuxt, runtimeDir } = context

  const appTemplate = addTemplate({
    filename: 'rstore-drizzle/validators.mjs',
    getContents: () => validatorsTemplate(context.generated, '#build/rstore-drizzle/client.mjs'),
  })
  nuxt.options.alias[VALIDATORS_ID] = appTemplate.dst
  addServerTemplate({
    filename: VALIDATORS_ID,
    getContents: () => validatorsTemplate(context.generated, '#rstore-drizzle/server'),
  })

  const imports = [
    { name: 'useValidators', from: `${runtimeDir}/validators/use-validators` },
    { name: 'defineValidators', from: `${runtimeDir}/validators/rules` },
  ]
  addImports(imports)
  addServerImports(imports)

  // A form loads the validators at its first use. Nuxt prefetches each dynamic import that its
  // manifest lists, which would make pages without a form download them too.
  nuxt.hook('build:manifest', manifest => {
    for (const chunk of Object.values(manifest)) {
      chunk.dynamicImports &&= chunk.dynamicImports.filter(
        id => !id.includes('validators/use-validators'),
      )
    }
  })
}
