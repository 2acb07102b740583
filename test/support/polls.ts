import { getSubscriptionId } from '../../src/runtime/model/protocol/messages'

/** A client that speaks raw polls. It keeps its cursor and scopes, and may ask any node. */
export function createPoller(targets, headers = {}) {
  const subscriptions = new Map(targets.map(target => [getSubscriptionId(target), target]))
  let cursor

  return async function poll(server, wait = 0) {
    const client = { clientId: 'poller', subscriptions: [...subscriptions.values()], cursor }
    const { status, body } = await server.post('_poll', { clients: [client], wait }, headers)
    if (status !== 200) throw new Error(`The poll got ${status}: ${body.message}`)

    const [result] = body.clients
    cursor = result.cursor
    for (const { subscription: reply } of result.messages) {
      if (reply?.action !== 'subscribed') continue
      const id = getSubscriptionId(reply)
      subscriptions.set(id, { ...subscriptions.get(id), scope: reply.scope ?? '' })
    }

    // A change that arrives while the poll is being opened may be in the response twice.
    const messages = result.messages.flatMap(message => message.together ?? message)
    const events = [...new Set(messages.map(describeEvent))]
    return { ...result, messages, events, text: JSON.stringify(body) }
  }
}

function describeEvent({ update, recheck, subscription }) {
  if (update) return `${update.type} ${update.key}`
  if (recheck) return `recheck ${recheck.collection}`
  return `${subscription.action} ${subscription.collection}`
}
