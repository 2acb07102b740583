/**
 * Bounds one kind of work on a node. So much runs at once, so much more waits, and the rest is shed
 * with a 503 that says when to come back.
 *
 * Invariants:
 * - Work that is shed has not begun.
 * - Work gives up its slot after `maxHold`, and goes on without one. So work that hangs, or that
 *   waits for other work of this queue, cannot block the queue for good.
 */
import { StoreError } from '../../model/errors'

export interface QueueBounds {
  maxConcurrent: number
  maxQueued: number
  /** The milliseconds for which work may wait. */
  maxWait: number
  /** The milliseconds for which work keeps its slot. */
  maxHold: number
}

interface Slot {
  takenAt: number
}

interface Waiter {
  queuedAt: number
  admit: (slot: Slot) => void
  shed: (error: StoreError) => void
}

// All in milliseconds.
const SWEEP_INTERVAL = 50
const MIN_BACKLOG = 1000
const MAX_BACKLOG = 30_000
const FIRST_GUESS_OF_DURATION = 10

/** The weight of the latest duration in the moving average. */
const SMOOTHING = 0.05

export class WorkQueue {
  readonly #bounds: QueueBounds
  readonly #onShed: () => void

  /** These three are in the order of arrival. */
  readonly #slots = new Set<Slot>()
  readonly #urgent: Waiter[] = []
  readonly #ordinary: Waiter[] = []
  /** Runs only while something waits. */
  #sweepTimer: ReturnType<typeof setTimeout> | undefined
  #averageDuration = FIRST_GUESS_OF_DURATION
  /** When the node will have worked off all that waits, and all that it has told to come back. */
  #backlogEnd = 0

  constructor(bounds: QueueBounds, onShed: () => void) {
    this.#bounds = bounds
    this.#onShed = onShed
  }

  /** Runs the work in its turn, or throws `overloaded`. Urgent work goes ahead of the other. */
  async run<T>(work: () => Promise<T>, isUrgent = false): Promise<T> {
    const slot = this.#hasFreeSlot ? this.#takeSlot() : await this.#waitForSlot(isUrgent)
    try {
      return await work()
    } finally {
      this.#release(slot)
    }
  }

  get #hasFreeSlot(): boolean {
    return this.#slots.size < this.#bounds.maxConcurrent
  }

  get #queued(): number {
    return this.#urgent.length + this.#ordinary.length
  }

  #takeSlot(): Slot {
    const slot = { takenAt: Date.now() }
    this.#slots.add(slot)
    return slot
  }

  #waitForSlot(isUrgent: boolean): Promise<Slot> {
    this.#scheduleSweep()
    if (this.#queued >= this.#bounds.maxQueued) {
      const displaced = isUrgent ? this.#ordinary.pop() : undefined
      if (!displaced) throw this.#overloaded()
      displaced.shed(this.#overloaded())
    }

    const line = isUrgent ? this.#urgent : this.#ordinary
    return new Promise((admit, shed) => line.push({ queuedAt: Date.now(), admit, shed }))
  }

  /** Hands the slot straight to the next in line, so that no newcomer can take it. */
  #release(slot: Slot): void {
    const wasHeld = this.#slots.delete(slot)
    if (!wasHeld) return

    const duration = Date.now() - slot.takenAt
    this.#averageDuration += SMOOTHING * (duration - this.#averageDuration)
    const next = this.#urgent.shift() ?? this.#ordinary.shift()
    next?.admit(this.#takeSlot())
  }

  #scheduleSweep(): void {
    if (this.#sweepTimer) return
    this.#sweepTimer = setTimeout(() => {
      this.#sweepTimer = undefined
      this.#sweep()
      if (this.#queued) this.#scheduleSweep()
    }, SWEEP_INTERVAL)
  }

  /** Frees the slots that have been held too long, and sheds what has waited too long. */
  #sweep(): void {
    const { maxHold, maxWait } = this.#bounds
    const now = Date.now()
    const overdue = [...this.#slots].filter(({ takenAt }) => now - takenAt >= maxHold)
    for (const slot of overdue) this.#release(slot)

    for (const line of [this.#urgent, this.#ordinary]) {
      const firstInTime = line.findIndex(({ queuedAt }) => now - queuedAt < maxWait)
      const expired = line.splice(0, firstInTime < 0 ? line.length : firstInTime)
      for (const waiter of expired) waiter.shed(this.#overloaded())
    }
  }

  /** Adds one to the backlog, and gives the error that has it return near the backlog's end. */
  #overloaded(): StoreError {
    this.#onShed()

    const now = Date.now()
    const timeForOne = this.#averageDuration / this.#bounds.maxConcurrent
    const queueEnd = now + this.#queued * timeForOne
    const backlogEnd = Math.max(this.#backlogEnd, queueEnd) + timeForOne
    this.#backlogEnd = Math.min(backlogEnd, now + MAX_BACKLOG)

    const wait = Math.max(MIN_BACKLOG, this.#backlogEnd - now)
    const jitter = 0.5 + Math.random()
    const retryAfter = Math.ceil((wait * jitter) / 1000)
    return new StoreError('overloaded', `The server is busy. Try again in ${retryAfter} s.`, {
      data: { retryAfter },
    })
  }
}
