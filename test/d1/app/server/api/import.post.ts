import { notes } from '../database/schema'

// Writes past the store, and announces that only on request.
export default defineEventHandler(async event => {
  const { announce, ...note } = await readBody(event)
  const [record] = await (await useDrizzle()).insert(notes).values(note).returning()
  if (announce) publishRstoreDrizzleRealtimeUpdate({ collection: notes, type: 'created', record })
  return record
})
