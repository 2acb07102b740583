// Shows the tests what the Durable Object has stored.
export default defineEventHandler(async event => {
  const { env, context } = event.req.runtime?.cloudflare ?? event.context.cloudflare
  const { storage } = context
  if (!storage) {
    const object = env.$DurableObject.get(env.$DurableObject.idFromName('server'))
    return (await object.fetch(String(getRequestURL(event)))).json()
  }

  const stored = await storage.list({ prefix: 'rstore:socket:' })
  const records = [...stored.values()].map(({ data }) => new TextDecoder().decode(data))
  return { records, alarm: await storage.getAlarm() }
})
