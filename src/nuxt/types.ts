import { addTypeTemplate } from '@nuxt/kit'
import {
  appTypesTemplate,
  schemaTypesTemplate,
  serverTypesTemplate,
  sharedTypesTemplate,
} from '../generator/templates/types'
import type { ModuleContext } from './context'

/** Nuxt checks the app, the server and `shared` as three projects. Each gets its declarations. */
export function addTypes(context: ModuleContext): void {
  const { settings, runtimeDir } = context

  addTypeTemplate(
    {
      filename: 'types/rstore-drizzle.d.ts',
      getContents: () => schemaTypesTemplate(context.generated, settings, runtimeDir),
    },
    { nuxt: true, nitro: true, shared: true },
  )
  addTypeTemplate({
    filename: 'types/rstore-drizzle-app.d.ts',
    getContents: () => appTypesTemplate(context.generated, runtimeDir),
  })
  addTypeTemplate(
    {
      filename: 'types/rstore-drizzle-shared.d.ts',
      getContents: () => sharedTypesTemplate(context.generated, runtimeDir),
    },
    { shared: true },
  )
  addTypeTemplate(
    {
      filename: 'types/rstore-drizzle-server.d.ts',
      getContents: () => serverTypesTemplate(context.generated, runtimeDir),
    },
    { nitro: true },
  )
}
