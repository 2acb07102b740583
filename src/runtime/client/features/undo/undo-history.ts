/**
 * Undo and redo for this client's own writes.
 *
 * An undo is a new mutation with the inverse writes of a step (see inverse-writes.ts). That
 * mutation becomes a step on the redo stack, so a redo is the undo of an undo.
 *
 * Invariants:
 * - No step on either stack is empty.
 * - A mutation that the server has refused is in no step, since it has not happened.
 * - Recording a mutation of the app empties the redo stack.
 * - All steps belong to the current user.
 */
import type { Cache } from '../../cache/cache'
import type { Mutation } from '../../mutations/mutation'
import type { PendingMutations } from '../../mutations/pending-mutations'
import type { Session } from '../../transport/session'
import { invertWrites } from './inverse-writes'

/** The mutations of one user action: those that the app started before its code next waited. */
type Step = Mutation[]

/** The options of `useUndo`. */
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

const DEFAULT_LIMIT = 100

export class UndoHistory {
  readonly #deps: UndoDeps
  readonly #onChange: () => void
  readonly #options: UndoOptions

  #undoStack: Step[] = []
  #redoStack: Step[] = []
  /** The step that new mutations join, until the next microtask. */
  #openStep?: Step
  /** The history is sending a mutation of its own, which it must not record as the app's. */
  #isReverting = false
  #userId: unknown

  /** Starts to record. `onChange` is called when `canUndo` or `canRedo` may have changed. */
  constructor(deps: UndoDeps, onChange: () => void, options: UndoOptions = {}) {
    this.#deps = deps
    this.#onChange = onChange
    this.#options = options
    this.#userId = deps.session.user?.id

    deps.mutations.onAdd.add(this.#record)
    deps.mutations.onComplete.add(this.#removeIfRefused)
    deps.session.listeners.add(this.#clearOnUserSwitch)
  }

  get canUndo(): boolean {
    return this.#undoStack.length > 0
  }

  get canRedo(): boolean {
    return this.#redoStack.length > 0
  }

  readonly undo = (): Promise<void> => this.#revertLastStep(this.#undoStack, this.#redoStack)
  readonly redo = (): Promise<void> => this.#revertLastStep(this.#redoStack, this.#undoStack)

  readonly clear = (): void => {
    this.#undoStack = []
    this.#redoStack = []
    this.#onChange()
  }

  /** Stops recording. */
  readonly stop = (): void => {
    const { mutations, session } = this.#deps
    mutations.onAdd.delete(this.#record)
    mutations.onComplete.delete(this.#removeIfRefused)
    session.listeners.delete(this.#clearOnUserSwitch)
  }

  readonly #record = (mutation: Mutation): void => {
    if (this.#isReverting) return

    const step = this.#openStep ?? this.#startStep()
    // The writes of a transaction or a mutator are known only once it has been drafted.
    if (mutation.drafting) mutation.drafting.then(() => this.#addToStep(step, mutation))
    else this.#addToStep(step, mutation)
  }

  readonly #removeIfRefused = (mutation: Mutation, outcome: unknown): void => {
    if (outcome) return

    // Steps are changed in place, since a mutation that is being drafted may still join one.
    for (const step of [...this.#undoStack, ...this.#redoStack]) {
      if (step.includes(mutation)) step.splice(step.indexOf(mutation), 1)
    }
    this.#undoStack = this.#undoStack.filter(step => step.length)
    this.#redoStack = this.#redoStack.filter(step => step.length)
    this.#onChange()
  }

  readonly #clearOnUserSwitch = (): void => {
    const userId = this.#deps.session.user?.id
    if (userId === this.#userId) return
    this.#userId = userId
    this.clear()
  }

  #startStep(): Step {
    this.#openStep = []
    queueMicrotask(() => {
      this.#openStep = undefined
    })
    return this.#openStep
  }

  #addToStep(step: Step, mutation: Mutation): void {
    const { limit = DEFAULT_LIMIT, collections } = this.#options
    const isTracked = mutation.writes.some(
      ({ collection }) => !collections || collections.includes(collection.name),
    )
    // A mutation whose draft has failed is no longer pending.
    if (!isTracked || !this.#deps.mutations.pending.has(mutation)) return

    step.push(mutation)
    if (step.length === 1) {
      this.#undoStack.push(step)
      if (this.#undoStack.length > limit) this.#undoStack.shift()
    }
    this.#redoStack = []
    this.#onChange()
  }

  /** Takes the last step off one stack, sends its inverse, and puts that on the other stack. */
  async #revertLastStep(from: Step[], to: Step[]): Promise<void> {
    const { cache, mutations } = this.#deps
    const step = from.pop() ?? []
    const stepWrites = step.flatMap(({ writes }) => writes)
    const inverse = invertWrites(stepWrites, cache, mutations.placeholders)
    if (!inverse.length) return this.#onChange()

    const mutation = mutations.open()
    // Where somebody else has changed a field, their value stays and no conflict is raised.
    mutation.head.yields = true
    mutations.setWrites(mutation, inverse)
    to.push([mutation])

    this.#isReverting = true
    mutations.send(mutation)
    this.#isReverting = false
    this.#onChange()
    await mutation.promise
  }
}
