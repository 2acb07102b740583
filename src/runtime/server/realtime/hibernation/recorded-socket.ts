/**
 * One socket while its object is in memory: the hub's connection for it, and the upkeep of its
 * record. After hibernation the recorded subscriptions are made again, unseen by the client. So the
 * same middleware, rules and hooks decide anew what it gets.
 *
 * Invariants:
 * - Once its work has ended, the record is up to date, or is marked stale.
 * - A client learns of a change to its rights during hibernation as it does of any other.
 */
import { getSubscriptionId } from '../../../model/protocol/messages'
import { Mutex } from '../../../model/mutex'
import type { Collection } from '../../../model/schema/catalog'
import { shareUser } from '../../access/caller'
import type { LocalFetch } from '../../http/middleware-runner'
import type { Connection } from '../connection'
import type { Hub } from '../hub'
import { describePeer } from '../plain-peer'
import type { Subscription } from '../subscriptions/subscription-registry'
import { digestOf, hiddenNamesOf } from '../subscriptions/subscription-scope'
import { isOpen } from './attachment'
import type { HeldSocket, Upgrade } from './platform'
import type { SocketRecord, SocketRecords, SubscriptionRecord } from './socket-records'

export interface RecordedSocketContext {
  hub: Hub
  records: SocketRecords
  /** Requests made with the result have the host's context of the upgrade. */
  fetchFor: (upgrade: Upgrade) => LocalFetch
}

export class RecordedSocket {
  readonly connection: Connection
  readonly #context: RecordedSocketContext
  readonly #socket: HeldSocket
  readonly #upgrade: Upgrade
  readonly #writes = new Mutex()
  /** The save that has not begun. */
  #nextSave: Promise<void> | undefined
  #savedJson: string | undefined

  constructor(context: RecordedSocketContext, socket: HeldSocket, upgrade: Upgrade) {
    this.#context = context
    this.#socket = socket
    this.#upgrade = upgrade

    const { peerId, url, headers, address } = upgrade
    this.connection = context.hub.connect({
      peer: describePeer({ id: peerId, url, headers, address }),
      headers,
      address,
      fetch: context.fetchFor(upgrade),
      send: text => socket.send(text),
      close: (code, reason) => socket.close(code, reason),
      // Cloudflare does not tell.
      buffered: () => 0,
      onRescope: () => void this.save(),
    })
  }

  /** With `hasGap`, changes during hibernation cannot be sent, so the client refetches. */
  async restore(record: SocketRecord, hasGap: boolean): Promise<void> {
    const { connection } = this
    this.#savedJson = JSON.stringify(record)

    const messages = record.subscriptions.map(({ message }) => message)
    await connection.restore(record.init, messages)

    const user = this.#describeUser()
    const isOtherUser = user !== undefined && user !== record.user
    const rescoped = this.#rescopedSince(record, hasGap)
    if (isOtherUser || !rescoped) return connection.closeForLogin()
    for (const collection of rescoped) connection.rescope(collection)
  }

  /** Stores the socket once its queued messages are handled. A burst of them shares writes. */
  save(): Promise<void> {
    this.#nextSave ??= this.#writes.run(async () => {
      // A message that arrives during this wait is not waited for, and needs a save of its own.
      this.#nextSave = undefined
      await this.connection.whenHandled()

      const json = JSON.stringify(this.#toRecord())
      if (json === this.#savedJson || !isOpen(this.#socket)) return
      this.#savedJson = json
      await this.#context.records.write(this.#socket, json)
    })
    return this.#nextSave
  }

  /** Resolves when the socket will write its record no more. */
  end(): Promise<void> {
    this.connection.end()
    return this.#writes.run(async () => {})
  }

  /** The collections to refetch. `undefined` if a subscription is refused or hides other fields. */
  #rescopedSince({ subscriptions }: SocketRecord, hasGap: boolean): Set<Collection> | undefined {
    const restored = new Map(
      [...this.connection.subscriptions].map(each => [getSubscriptionId(each.message), each]),
    )

    const rescoped = new Set<Collection>()
    for (const before of subscriptions) {
      const subscription = restored.get(getSubscriptionId(before.message))
      if (!subscription) return undefined

      const { digest, hidden } = recordOf(subscription)
      if (hidden !== before.hidden) return undefined
      if (hasGap || digest !== before.digest) rescoped.add(subscription.scope.topic.collection)
    }
    return rescoped
  }

  #toRecord(): SocketRecord {
    return {
      upgrade: this.#upgrade,
      init: this.connection.init,
      user: this.#describeUser(),
      subscriptions: [...this.connection.subscriptions].map(recordOf),
    }
  }

  #describeUser(): string | undefined {
    const { login } = this.connection
    return login && JSON.stringify(shareUser(this.#context.hub.context.identity, login.user))
  }
}

function recordOf({ message, scope }: Subscription): SubscriptionRecord {
  return { message, digest: digestOf(scope), hidden: hiddenNamesOf(scope).join() }
}
