import { sql } from 'drizzle-orm'
import { messageOf, SetupError } from '../../../generator/errors'
import { failure, type Patient, reasonOf, type Report } from '../check'

export async function checkDriver(app: Patient): Promise<Report> {
  const { backend, settings, generated, runtimeConfig } = app
  try {
    await backend.database.execute(sql`select 1`)
  } catch (error) {
    if (error instanceof SetupError) throw error
    return failure(
      `There is no connection (${reasonOf(error)}). Check that the database runs, and that this ` +
        'command has the same environment as the server. It reads .env too.',
    )
  }

  // Outside a Worker, NuxtHub reaches D1 through an HTTP API that lacks the binding's batches.
  const hubDriver = runtimeConfig.hub?.db && runtimeConfig.hub.db.driver
  const hasBatches = hubDriver === 'd1' || app.dialect.batchingOf?.(await app.useDrizzle())
  if (hasBatches) return { text: 'connected, with atomic batches in place of transactions' }

  const isSerializable = true
  const refusal = await backend.database
    .transact(async () => undefined, isSerializable)
    .catch(messageOf)
  if (!refusal) return { text: 'connected, with transactions' }

  const needsTransactions = settings.offline || Object.keys(generated.mutators).length > 0
  if (needsTransactions) return failure(`Offline writes and mutators cannot work. ${refusal}`)
  return { text: 'connected, without transactions' }
}
