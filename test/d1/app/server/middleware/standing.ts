// The schema lacks this table, so nothing tells a socket when a user's standing changes.
export default defineEventHandler(async event => {
  if (!getRequestURL(event).pathname.includes('/api/rstore/')) return
  const account = await getAccount(event)
  if (!account) return

  // Nitro 3 has these on the request, and Nitro 2 in the context.
  const { env } = event.req.runtime?.cloudflare ?? event.context.cloudflare
  const cf = event.req.cf ?? event.context.cf
  const query = env.DB.prepare('select lender, country from standings where name = ?')
  const standing = await query.bind(account.name).first()
  if (standing?.country && standing.country !== cf.country) {
    throw createError({ statusCode: 403, message: 'Not from this country.' })
  }
  event.context.lender = standing?.lender
})
