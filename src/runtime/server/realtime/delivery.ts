import { type Collection, omit, type Row } from '../../model/catalog'
import type { ServerFrame } from '../../model/messages'
import { latest, type Version } from '../../model/version'
import type { Author } from '../access/caller'
import type { Hooks } from '../hooks'
import { log } from '../log'
import { andThen, type View } from './audience'
import type { Grant } from './grant'
import type { States, Update } from './update'

/** What one subscription sees of a change. */
export interface Glimpse {
  view: View<unknown>
  grant: Grant
}

/** The socket that a delivery is for. */
export interface Recipient {
  readonly peer: unknown
  /** It speaks the frames beyond the base protocol. */
  readonly isExtended: boolean
  isAuthor: (author: Author) => boolean
  send: (frame: string) => void
  /** More changes wait for hooks or for the database than it is worth keeping. */
  onOverload: () => void
}

const MAX_WAITING = 10_000

/** Turns changes into the frames of one socket. They keep their order, even where a hook or the database makes one wait. */
export class Delivery {
  #last: Promise<void> | undefined
  #waiting = 0
  readonly #rechecks = new Map<Collection, Version>()
  readonly #lastRechecks = new Map<Collection, Version>()

  constructor(private readonly hooks: Hooks, private readonly recipient: Recipient, private readonly clock: () => Version) {}

  add(update: Update, glimpses: Glimpse[] | Promise<Glimpse[]>): void {
    if (update.author && this.recipient.isAuthor(update.author)) return
    this.#inTurn(() => andThen(glimpses, found => this.#deliver(update, found)))
  }

  /** Asks the client to read a collection again. The base protocol has no way to. Those asked for together are sent once. */
  recheck(collection: Collection, version = this.clock()): void {
    if (!this.recipient.isExtended || this.#lastRechecks.get(collection) === version) return
    this.#lastRechecks.set(collection, version)
    if (!this.#rechecks.size) {
      // Behind the changes that are waiting, or one of them could bring back a row that the client has just let go of.
      queueMicrotask(() => this.#inTurn(() => {
        for (const [{ name }, version] of this.#rechecks) this.recipient.send(JSON.stringify({ recheck: { collection: name, version } } satisfies ServerFrame))
        this.#rechecks.clear()
      }))
    }
    this.#rechecks.set(collection, latest(version, this.#rechecks.get(collection) ?? version))
  }

  #inTurn(deliver: () => void | Promise<void>): void {
    const delivering = this.#last ? this.#last.then(deliver) : deliver()
    if (!delivering) return
    if (++this.#waiting > MAX_WAITING) this.recipient.onOverload()
    // A hook that throws has not said that the peer may see the row, so the peer does not.
    const last = delivering.catch(error => log.error('A hook failed, so a change was not sent to one socket.', error)).then(() => {
      this.#waiting--
      if (this.#last === last) this.#last = undefined
    })
    this.#last = last
  }

  #deliver(update: Update, glimpses: Glimpse[]): void | Promise<void> {
    const { collection } = update
    const { isExtended } = this.recipient
    const hearsBefore = isExtended || !update.isBeforeOmitted
    const concerned = glimpses.filter(({ view }) => (view.wantsAfter && view.after !== false) || (hearsBefore && view.wantsBefore && view.before !== false))
    const chosen = concerned.find(({ view }) => view.after) ?? concerned.find(({ view }) => view.before && view.after === false)
    // Either nobody can tell whether the row is for this peer, or it is for one of its subscriptions and not for another.
    if (concerned.some(({ view }) => !chosen || view.after !== chosen.view.after)) this.recheck(collection)
    if (!chosen) return

    const { view, grant } = chosen
    const states = { before: view.before === false ? undefined : update.before, after: view.after ? update.after : undefined }
    if (grant.present || this.hooks.has('realtime.filter', collection.name)) return this.#deliverThroughHooks(update, states, grant)
    const frame = update.sharedFrame(states, grant.hidden, isExtended)
    if (frame) this.recipient.send(frame)
  }

  async #deliverThroughHooks(update: Update, states: States, { hidden, present }: Grant): Promise<void> {
    const { collection, type, key, record } = update
    const { peer, isExtended } = this.recipient
    let isRejected = false
    await this.hooks.call('realtime.filter', { collection: collection.name, type, key, record, peer, meta: {}, reject: () => void (isRejected = true) })
    if (isRejected) return

    // Hooks are written for whole rows. What they would make of one that is only partly known, only a read can tell.
    const show = async (row: Row | undefined): Promise<Row | undefined> => row && (!present ? omit(row, hidden) : update.isWhole(row) ? present(omit(row, hidden)) : undefined)
    const shown = { before: await show(states.before), after: await show(states.after) }
    const isUnsure = (state: keyof States): boolean => !!present && !!states[state] && !update.isWhole(states[state])
    if (isUnsure('after') || (isUnsure('before') && !shown.after)) return this.recheck(collection)
    const frame = (shown.before ?? shown.after) && update.frame(isUnsure('before') ? { ...shown, before: {} } : shown, isExtended)
    if (frame) this.recipient.send(frame)
  }
}
