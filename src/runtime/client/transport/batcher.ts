import { defined } from '../../model/assert'
import type { BatchingOptions } from '../../model/protocol/batching'
import { StoreError } from '../../model/errors'
import { byteLength, type Limits } from '../../model/limits'
import { Mutex } from '../../model/mutex'
import { BATCH_PATH, type BatchOperation, type BatchResult } from '../../model/protocol/messages'
import type { UserRequester } from './session'

type Success = Extract<BatchResult, { ok: true }>

interface Call {
  json: string
  resolve: (result: Success) => void
  reject: (error: StoreError) => void
}

/** The bytes of a batch's body beside its operations. */
const ENVELOPE_BYTES = '{"operations":[]}'.length

/**
 * Gathers operations into batches that keep within the server's limits. The batches are sent one
 * after another, so the operations keep their order.
 */
export class Batcher {
  #calls: Call[] = []
  #timer: ReturnType<typeof setTimeout> | undefined
  #firstCallAt = 0
  readonly #sending = new Mutex()
  readonly #request: UserRequester
  readonly #limits: Limits
  readonly #options: BatchingOptions

  constructor(request: UserRequester, limits: Limits, options: BatchingOptions) {
    this.#request = request
    this.#limits = limits
    this.#options = options
  }

  add(operation: BatchOperation): Promise<Success> {
    return new Promise((resolve, reject) => {
      this.#calls.push({ json: JSON.stringify(operation), resolve, reject })
      this.#scheduleFlush()
    })
  }

  /** `delay` counts from the first call. With `maxWait`, each call restarts it, up to that time. */
  #scheduleFlush(): void {
    const { delay = 0, maxWait, maxSize } = this.#options
    const count = this.#calls.length
    const isFirst = count === 1
    if (isFirst) this.#firstCallAt = Date.now()

    if (count >= Math.min(maxSize ?? Infinity, this.#limits.maxBatchSize)) {
      this.#flush()
    } else if (!delay) {
      if (isFirst) queueMicrotask(() => this.#flush())
    } else if (isFirst || maxWait !== undefined) {
      const timeLeft = this.#firstCallAt + (maxWait ?? delay) - Date.now()
      clearTimeout(this.#timer)
      this.#timer = setTimeout(() => this.#flush(), Math.min(delay, timeLeft))
    }
  }

  #flush(): void {
    clearTimeout(this.#timer)
    for (const calls of splitByBytes(this.#calls.splice(0), this.#limits.maxBodyBytes)) {
      this.#sending.run(() => this.#send(calls))
    }
  }

  async #send(calls: Call[]): Promise<void> {
    try {
      const operations = calls.map(call => call.json)
      const { body } = await this.#request('POST', BATCH_PATH, `{"operations":[${operations}]}`)
      const { results } = Object(body) as { results?: BatchResult[] }
      if (results?.length !== calls.length) {
        throw new StoreError(
          'internal',
          'The response to a batch does not have a result for each operation.',
        )
      }

      calls.forEach((call, position) => {
        const result = defined(results[position], 'Expected a result for each operation')
        if (result.ok) call.resolve(result)
        else call.reject(StoreError.from({ ...result, message: result.error }))
      })
    } catch (error) {
      for (const call of calls) call.reject(error as StoreError)
    }
  }
}

/** A call that is too large by itself gets a batch of its own, which the server then refuses. */
function splitByBytes(calls: Call[], maxBytes: number): Call[][] {
  const batches: Call[][] = []
  let batch: Call[] | undefined
  let bytes = 0
  for (const call of calls) {
    const bytesWithComma = byteLength(call.json) + 1
    if (!batch || bytes + bytesWithComma > maxBytes) {
      batch = []
      batches.push(batch)
      bytes = ENVELOPE_BYTES
    }
    batch.push(call)
    bytes += bytesWithComma
  }
  return batches
}
