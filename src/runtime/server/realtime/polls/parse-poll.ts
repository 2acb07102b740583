import { StoreError } from '../../../model/errors'
import { checkLimit, type Limits } from '../../../model/limits'
import { type ClientPoll, MAX_POLL_WAIT, type PollRequest } from '../../../model/protocol/polls'
import { isRecord } from '../../../model/schema/catalog'

/** Checks the shape of a poll. Each subscription's target is checked later, as a socket's is. */
export function parsePoll(body: unknown, limits: Limits): Required<PollRequest> {
  if (!isRecord(body) || !Array.isArray(body.clients)) {
    throw invalid('The body of a poll has a list in "clients".')
  }
  checkLimit(limits, 'maxBatchSize', body.clients.length)

  const { wait = 0 } = body
  if (typeof wait !== 'number' || wait < 0) {
    throw invalid('The "wait" of a poll is a number of milliseconds.')
  }

  const clients = body.clients.map(client => parseClient(client, limits))
  return { clients, wait: Math.min(wait, MAX_POLL_WAIT) }
}

function parseClient(client: unknown, limits: Limits): ClientPoll {
  if (!isRecord(client) || !Array.isArray(client.subscriptions)) {
    throw invalid('Each client of a poll has a list in "subscriptions".')
  }
  checkLimit(limits, 'maxSubscriptions', client.subscriptions.length)

  checkText(client.cursor, 'cursor')
  checkText(client.clientId, 'clientId')
  if (client.headers !== undefined && !isRecord(client.headers)) {
    throw invalid('The "headers" of a poll\'s client are an object.')
  }

  for (const subscription of client.subscriptions) {
    if (!isRecord(subscription)) throw invalid('Each subscription of a poll is an object.')
    checkText(subscription.scope, 'scope')
  }
  return client as unknown as ClientPoll
}

function checkText(value: unknown, name: string): void {
  if (value !== undefined && typeof value !== 'string') {
    throw invalid(`A "${name}" in a poll is a text, or is left out.`)
  }
}

function invalid(message: string): StoreError {
  return new StoreError('invalid_request', message)
}
