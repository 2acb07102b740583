// The schema lacks this table, so nothing tells a socket when a user's standing changes.
export default defineEventHandler(async event => {
  const account = await getAccount(event)
  if (!account) return

  const { DB } = event.context.cloudflare.env
  const query = DB.prepare('select lender, country from standings where name = ?')
  const standing = await query.bind(account.name).first()
  if (standing?.country && standing.country !== event.context.cf.country) {
    throw createError({ statusCode: 403, message: 'Not from this country.' })
  }
  event.context.lender = standing?.lender
})
