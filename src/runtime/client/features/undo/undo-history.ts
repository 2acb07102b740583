import { type Collection, pick, type Row } from '../../../model/schema/catalog'
import { keyOf } from '../../../model/values/keys'
import { encodeRow, sameValue } from '../../../model/values/values'
import type { Mutation } from '../../mutations/mutation'
import { draftWrite, type RowWrite } from '../../mutations/row-write'
import type { Cache } from '../../cache/cache'
import type { PendingMutations } from '../../mutations/pending-mutations'
import type { Session } from '../../transport/session'

/** The mutations of one action of the user's: those that were made before the code next waited. */
type Step = Mutation[]

/** What a step did to one row. */
interface Effect {
  collection: Collection
  key: Row
  before: Row | undefined
  after: Row | undefined
  /** The fields that it set. */
  names: Set<string>
}

export interface UndoOptions {
  /** The most steps that can be undone. Default: 100. */
  limit?: number
  /** Only writes to these collections can be undone. Default: all. */
  collections?: readonly string[]
}

interface UndoDeps {
  cache: Cache
  mutations: PendingMutations
  session: Session
}

/** Undoes this client's own writes with further writes, which yield to whatever anybody else has changed since. */
export class UndoHistory {
  #done: Step[] = []
  #undone: Step[] = []
  #open: Step | undefined
  #isTravelling = false
  readonly stop: () => void

  constructor(
    private readonly deps: UndoDeps,
    private readonly onChange: () => void,
    private readonly options: UndoOptions = {},
  ) {
    const { mutations, session } = deps
    const record = (mutation: Mutation): void => void (this.#isTravelling || this.#record(mutation))
    // What the server has refused has not happened.
    const drop = (mutation: Mutation, outcome: unknown): void => {
      if (outcome) return
      ;[this.#done, this.#undone] = [this.#done, this.#undone].map(steps =>
        steps.filter(step => {
          if (step.includes(mutation)) step.splice(step.indexOf(mutation), 1)
          return step.length
        }),
      ) as [Step[], Step[]]
      onChange()
    }
    let user = session.user?.id
    const follow = (): unknown => user !== (user = session.user?.id) && this.clear()
    mutations.onAdd.add(record)
    mutations.onComplete.add(drop)
    session.listeners.add(follow)
    this.stop = () => [
      mutations.onAdd.delete(record),
      mutations.onComplete.delete(drop),
      session.listeners.delete(follow),
    ]
  }

  get canUndo(): boolean {
    return this.#done.length > 0
  }

  get canRedo(): boolean {
    return this.#undone.length > 0
  }

  readonly undo = (): Promise<void> => this.#travel(this.#done, this.#undone)
  readonly redo = (): Promise<void> => this.#travel(this.#undone, this.#done)

  readonly clear = (): void => {
    this.#done = []
    this.#undone = []
    this.onChange()
  }

  #record(mutation: Mutation): void {
    const { limit = 100, collections } = this.options
    if (!this.#open) queueMicrotask(() => (this.#open = undefined))
    const step = (this.#open ??= [])
    const add = (): void => {
      if (
        !mutation.writes.some(({ collection }) => collections?.includes(collection.name) ?? true) ||
        !this.deps.mutations.pending.has(mutation)
      ) {
        return
      }
      if (step.push(mutation) === 1 && this.#done.push(step) > limit) this.#done.shift()
      this.#undone = []
      this.onChange()
    }
    if (mutation.drafting) void mutation.drafting.then(add)
    else add()
  }

  async #travel(from: Step[], to: Step[]): Promise<void> {
    const { mutations } = this.deps
    const step = from.pop()
    const writes = step ? this.#inverseOf(step) : []
    if (!writes.length) return this.onChange()
    const mutation = mutations.open()
    mutation.head.yields = true
    mutations.setWrites(mutation, writes)
    to.push([mutation])
    this.#isTravelling = true
    mutations.send(mutation)
    this.#isTravelling = false
    this.onChange()
    await mutation.promise
  }

  /** In the opposite order, so that a parent is made before its children and deleted after them. */
  #inverseOf(step: Step): RowWrite[] {
    const {
      cache,
      mutations: { placeholders },
    } = this.deps
    const rowAt = (collection: Collection, key: Row): Row | undefined =>
      cache.table(collection).entries.get(key)?.row
    const drafting = { placeholders, rowAt, time: Date.now() }
    return this.#effectsOf(step)
      .reverse()
      .flatMap(({ collection, key, before, after, names }) => {
        const writable = [...collection.fields.values()].filter(field => !field.generated)
        const current = rowAt(collection, key)
        if (!after) {
          return before && !current
            ? draftWrite(collection, { type: 'create', item: pick(before, writable) }, drafting)
            : []
        }
        const fields = writable.filter(
          field =>
            !collection.key.includes(field) &&
            names.has(field.name) &&
            after[field.name] !== undefined,
        )
        const untouched = fields.filter(
          ({ name }) => !current || sameValue(current[name], after[name]),
        )
        const base = collection.codec ? undefined : encodeRow(collection, pick(after, untouched))
        if (!before) {
          return current && untouched.length === fields.length
            ? draftWrite(collection, { type: 'delete', key, base }, drafting)
            : []
        }
        return untouched.length
          ? draftWrite(
              collection,
              { type: 'update', key, item: pick(before, untouched), base },
              drafting,
            )
          : []
      })
  }

  #effectsOf(step: Step): Effect[] {
    const { resolve } = this.deps.mutations.placeholders
    const effects = new Map<string, Effect>()
    for (const write of step.flatMap(({ writes }) => writes)) {
      const { type, collection, before, values } = write
      const key = resolve(write.key)
      // What a row was that the client did not have, nobody here knows.
      if (type !== 'create' && !before) continue
      const id = `${collection.name}/${keyOf(collection, key)}`
      const effect = effects.get(id) ?? {
        collection,
        key,
        before: resolve(before),
        after: undefined,
        names: new Set(),
      }
      effect.after = resolve(write.apply(before))
      // The defaults of a new row count as set, so that it stays if somebody has since ticked it off.
      const names =
        type === 'create'
          ? [...collection.fields.values()]
              .filter(
                field => field.name in values || field.default !== undefined || field.nullable,
              )
              .map(({ name }) => name)
          : Object.keys(values)
      for (const name of names) effect.names.add(name)
      effects.set(id, effect)
    }
    return [...effects.values()]
  }
}
