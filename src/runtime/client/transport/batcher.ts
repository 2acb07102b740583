import type { BatchingOptions } from '../../model/protocol/batching'
import { StoreError } from '../../model/errors'
import { byteLength, type Limits } from '../../model/limits'
import { BATCH_PATH, type BatchOperation, type BatchResult } from '../../model/protocol/messages'
import type { UserRequester } from './session'

type Success = Extract<BatchResult, { ok: true }>

interface Call {
  json: string
  resolve: (result: Success) => void
  reject: (error: StoreError) => void
}

/** The bytes of a batch beside its operations. */
const ENVELOPE = '{"operations":[]}'.length

/** Gathers operations into batches that keep within the server's limits, and sends those one after another. */
export class Batcher {
  #calls: Call[] = []
  #timer: ReturnType<typeof setTimeout> | undefined
  #firstCallAt = 0
  #sending: Promise<void> = Promise.resolve()
  readonly #line: UserRequester
  readonly #limits: Limits
  readonly #options: BatchingOptions

  constructor(line: UserRequester, limits: Limits, options: BatchingOptions) {
    this.#line = line
    this.#limits = limits
    this.#options = options
  }

  add(operation: BatchOperation): Promise<Success> {
    return new Promise((resolve, reject) => {
      const { delay = 0, maxWait } = this.#options
      const isFirst = this.#calls.push({ json: JSON.stringify(operation), resolve, reject }) === 1
      if (isFirst) this.#firstCallAt = Date.now()
      if (
        this.#calls.length >= Math.min(this.#options.maxSize ?? Infinity, this.#limits.maxBatchSize)
      ) {
        return this.#flush()
      }
      if (!delay && isFirst) queueMicrotask(() => this.#flush())
      if (!delay || (!isFirst && maxWait === undefined)) return
      clearTimeout(this.#timer)
      this.#timer = setTimeout(
        () => this.#flush(),
        Math.min(delay, this.#firstCallAt + (maxWait ?? delay) - Date.now()),
      )
    })
  }

  #flush(): void {
    clearTimeout(this.#timer)
    const batches: Call[][] = []
    let bytes = Infinity
    for (const call of this.#calls.splice(0)) {
      const size = byteLength(call.json) + 1
      if (bytes + size > this.#limits.maxBodyBytes) {
        batches.push([])
        bytes = ENVELOPE
      }
      batches.at(-1)!.push(call)
      bytes += size
    }
    for (const calls of batches) this.#sending = this.#sending.then(() => this.#send(calls))
  }

  async #send(calls: Call[]): Promise<void> {
    try {
      const { body } = await this.#line(
        'POST',
        BATCH_PATH,
        `{"operations":[${calls.map(call => call.json)}]}`,
      )
      const { results } = Object(body) as { results?: BatchResult[] }
      if (results?.length !== calls.length) {
        throw new StoreError(
          'internal',
          'The answer to a batch does not have a result for each operation.',
        )
      }
      results.forEach((result, position) => {
        if (result.ok) calls[position]!.resolve(result)
        else calls[position]!.reject(StoreError.from({ ...result, message: result.error }))
      })
    } catch (error) {
      for (const call of calls) call.reject(error as StoreError)
    }
  }
}
