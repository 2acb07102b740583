// Shows the tests what the Durable Object has stored.
export default defineEventHandler(async event => {
  const { durable, durableFetch } = event.context.cloudflare
  if (!durable) return durableFetch()

  const { storage } = durable.ctx
  const stored = await storage.list({ prefix: 'rstore:socket:' })
  const records = [...stored.values()].map(({ data }) => new TextDecoder().decode(data))
  return { records, alarm: await storage.getAlarm() }
})
