import { type Collection, omit, type Row } from '../../model/schema/catalog'
import type { ServerMessage } from '../../model/protocol/messages'
import type { Author } from '../access/caller'
import type { HookRunner } from '../hooks'
import { log } from '../log'
import type { SubscriptionMatch, SocketBatch, ChangeVisibility } from './subscription-registry'
import type { SubscriptionScope } from './subscription-scope'
import { andThen, forEachInOrder, type OrPromise } from './sequence'
import type { States, Update } from './update'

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

/** What a parcel has come to so far. */
interface Contents {
  frames: string[]
  rechecks: Set<Collection>
  /** The collections whose rules depend on a row that has changed in the same parcel. */
  shifted: Set<Collection>
}

const NO_RECHECKS = new Set<Collection>()
const MAX_WAITING = 10_000

/** Turns changes into the frames of one socket. They keep their order, even where a hook or the database makes one wait. */
export class Delivery {
  #last: Promise<void> | undefined
  #waiting = 0
  #cursor: string | undefined

  constructor(
    private readonly hooks: HookRunner,
    private readonly recipient: Recipient,
  ) {}

  add(parcel: SocketBatch): void {
    if (!this.#last && this.#sendPlain(parcel)) return
    this.#inTurn(() => {
      const contents: Contents = { frames: [], rechecks: new Set(), shifted: new Set() }
      const checking = forEachInOrder(parcel.rechecks, ({ collection, view }) =>
        andThen(view, seen => {
          if (seen?.before === false && seen.after === false) return
          contents.rechecks.add(collection)
          if (seen) contents.shifted.add(collection)
        }),
      )
      const packing = (): OrPromise<void> =>
        forEachInOrder([...parcel.changes], ([update, glimpses]) =>
          this.#pack(contents, update, glimpses),
        )
      return andThen(andThen(checking, packing), () => this.#send(contents, parcel))
    })
  }

  /** Sends a frame after the changes that are waiting. */
  reply(frame: ServerMessage): void {
    this.#inTurn(() => this.recipient.send(JSON.stringify(frame)))
  }

  /** Tells the client how far the log has come without concerning it. */
  advance(cursor: string | undefined): void {
    if (this.recipient.isExtended && cursor && cursor !== this.#cursor) {
      this.reply({ cursor: (this.#cursor = cursor) })
    }
  }

  #inTurn(deliver: () => OrPromise<void>): void {
    const delivering = this.#last ? this.#last.then(deliver) : deliver()
    if (!delivering) return
    if (++this.#waiting > MAX_WAITING) this.recipient.onOverload()
    const last = delivering.then(() => {
      this.#waiting--
      if (this.#last === last) this.#last = undefined
    })
    this.#last = last
  }

  /** The most usual parcel is one change that one subscription plainly sees, and needs none of the steps below. */
  #sendPlain(parcel: SocketBatch): boolean {
    const [first] = parcel.changes
    if (!first || parcel.changes.size > 1 || parcel.rechecks.length || first[1].length > 1) {
      return false
    }
    const [update, [{ view, grant }]] = first as [Update, [SubscriptionMatch]]
    if (
      view instanceof Promise ||
      !view.after ||
      !view.wantsAfter ||
      grant.present ||
      this.hooks.has('realtime.filter', update.collection.name)
    ) {
      return false
    }
    if (update.author && this.recipient.isAuthor(update.author)) return true
    const frame = update.sharedFrame(
      { before: view.before === false ? undefined : update.before, after: update.after },
      grant.hidden,
      this.recipient.isExtended,
    )
    if (frame) this.#send({ frames: [frame], rechecks: NO_RECHECKS }, parcel)
    return true
  }

  /** The base protocol has no way to say "read again", or that frames belong together. */
  #send({ frames, rechecks }: Omit<Contents, 'shifted'>, { version, cursor }: SocketBatch): void {
    if (!this.recipient.isExtended) return frames.forEach(frame => this.recipient.send(frame))
    // Last, or a change could bring back a row that the client has just let go of.
    for (const { name } of rechecks) {
      frames.push(
        JSON.stringify({ recheck: { collection: name, version } } satisfies ServerMessage),
      )
    }
    if (frames.length === 1 && !cursor) this.recipient.send(frames[0]!)
    else if (frames.length) {
      this.recipient.send(
        `{"together":[${frames}]${cursor ? `,"cursor":"${(this.#cursor = cursor)}"` : ''}}`,
      )
    }
  }

  #pack(contents: Contents, update: Update, glimpses: SubscriptionMatch[]): OrPromise<void> {
    const { isExtended } = this.recipient
    if (update.author && this.recipient.isAuthor(update.author)) return
    const hearsBefore = isExtended || !update.isBeforeOmitted
    const concerned: { view: ChangeVisibility; grant: SubscriptionScope }[] = []
    const looking = forEachInOrder(glimpses, ({ view, grant }) =>
      andThen(
        view,
        view =>
          ((view.wantsAfter && view.after !== false) ||
            (hearsBefore && view.wantsBefore && view.before !== false)) &&
          concerned.push({ view, grant }),
      ),
    )

    return andThen(looking, () => {
      const chosen =
        concerned.find(({ view }) => view.after) ??
        concerned.find(({ view }) => view.before && view.after === false)
      // Either nobody can tell whether the row is for this peer, or it is for one of its subscriptions and not for another.
      if (concerned.some(({ view }) => !chosen || view.after !== chosen.view.after)) {
        contents.rechecks.add(update.collection)
      }
      // The old state has been judged by the new rights, so the user may never have had both at once. The recheck takes the row away.
      if (
        !chosen ||
        (!chosen.view.after && isExtended && contents.shifted.has(update.collection))
      ) {
        return
      }

      const { view, grant } = chosen
      const states = {
        before: view.before === false ? undefined : update.before,
        after: view.after ? update.after : undefined,
      }
      if (grant.present || this.hooks.has('realtime.filter', update.collection.name)) {
        // A hook that throws has not said that the peer may see the row, so the peer does not.
        return this.#packThroughHooks(contents, update, states, grant).catch(error =>
          log.error(
            `A hook failed, so a change to "${update.collection.name}" was not sent to one socket.`,
            error,
          ),
        )
      }
      const frame = update.sharedFrame(states, grant.hidden, isExtended)
      if (frame) contents.frames.push(frame)
    })
  }

  async #packThroughHooks(
    { frames, rechecks }: Contents,
    update: Update,
    states: States,
    { hidden, present }: SubscriptionScope,
  ): Promise<void> {
    const { collection, type, key, record } = update
    const { peer, isExtended } = this.recipient
    let isRejected = false
    const filtering = this.hooks.call('realtime.filter', {
      collection: collection.name,
      type,
      key,
      record,
      peer,
      meta: {},
      reject: () => void (isRejected = true),
    })
    // Hooks are written for whole rows. What they would make of one that is only partly known, only a read can tell.
    await (update.isWhole(record) ? filtering : filtering.catch(() => (isRejected = true)))
    if (isRejected) return void (update.isWhole(record) || rechecks.add(collection))

    const show = async (row: Row | undefined): Promise<Row | undefined> =>
      row &&
      (!present ? omit(row, hidden) : update.isWhole(row) ? present(omit(row, hidden)) : undefined)
    const shown = { before: await show(states.before), after: await show(states.after) }
    const isUnsure = (state: keyof States): boolean =>
      !!present && !!states[state] && !update.isWhole(states[state])
    if (isUnsure('after') || (isUnsure('before') && !shown.after)) {
      return void rechecks.add(collection)
    }
    const frame =
      (shown.before ?? shown.after) &&
      update.frame(isUnsure('before') ? { ...shown, before: {} } : shown, isExtended)
    if (frame) frames.push(frame)
  }
}
