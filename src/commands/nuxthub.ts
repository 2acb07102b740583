/**
 * Reaches the database of a NuxtHub app as NuxtHub's own commands do: its setup picks the driver
 * and the connection from the options and the environment, and its library makes the client.
 */
import { installModule, runWithNuxtContext } from '@nuxt/kit'
import type { Nuxt } from '@nuxt/schema'
import { createJiti } from 'jiti'
import { messageOf, SetupError } from '../generator/errors'
import type { Generated } from '../generator/generate'
import type { Surroundings } from '../generator/project/loader'
import {
  HUB_MODULE,
  HUB_SCHEMA_SPECIFIERS,
  HUB_SPECIFIERS,
  joinHubSchema,
} from '../generator/project/nuxthub'
import type { Project } from '../generator/project/project'
import { inlineHubOptions } from '../nuxt-project'

export interface Hub {
  /** Makes a Drizzle instance. */
  connect: () => Promise<unknown>
}

interface HubLibrary {
  createDrizzleClient: (database: unknown, folder: string) => Promise<unknown>
}

type AppSchema = { project: Project; generated: Pick<Generated, 'modules'> }

/** Runs NuxtHub's setup, which leaves what it has picked in the runtime config. */
export async function openHub(nuxt: Nuxt): Promise<Hub> {
  // As in `nuxt prepare`, NuxtHub then logs nothing and starts nothing.
  nuxt.options._prepare = true
  await runWithNuxtContext(nuxt, () => installModule(HUB_MODULE, inlineHubOptions(nuxt), nuxt))
  const { db, dir } = nuxt.options.runtimeConfig.hub as { db: unknown; dir: string }

  return {
    async connect() {
      const jiti = createJiti(`${nuxt.options.rootDir}/`)
      const { createDrizzleClient } = await jiti.import<HubLibrary>(`${HUB_MODULE}/db`)
      return createDrizzleClient(db, dir).catch(cause => {
        throw new SetupError(`NuxtHub could not connect: ${messageOf(cause)}`, { cause })
      })
    },
  }
}

/** Lets an app's own `useDrizzle` return NuxtHub's instance. */
export async function hubSurroundings(hub: Hub, app: AppSchema): Promise<Surroundings> {
  // The app's function may have a connection of its own, and then needs none of NuxtHub's.
  const connection = await hub.connect().then(
    db => ({ db }),
    (error: unknown) => ({ error }),
  )
  return hubImports(app, () => {
    if ('error' in connection) throw connection.error
    return connection.db
  })
}

/** NuxtHub's `db` and `schema`, as auto-imports and as imports. */
export function hubImports(app: AppSchema, useDb: () => unknown): Required<Surroundings> {
  const { project, generated } = app
  const schema = joinHubSchema(project, file => generated.modules.get(file)?.exports ?? {})
  const variables = {
    schema,
    get db() {
      return useDb()
    },
  }

  return {
    variables,
    substitute(specifier) {
      if (HUB_SCHEMA_SPECIFIERS.includes(specifier)) return schema
      return HUB_SPECIFIERS.includes(specifier) ? variables : undefined
    },
  }
}
