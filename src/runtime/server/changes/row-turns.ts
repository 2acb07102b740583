/**
 * Runs this node's writes to one row one after another. The database would make them wait anyway, but their answers
 * come over different connections, and could be given their versions in another order than that of their commits.
 */
export class RowTurns {
  readonly #last = new Map<string, Promise<unknown>>()

  take<T>(row: string, write: () => Promise<T>): Promise<T> {
    const turn = this.#last.get(row)?.then(write) ?? write()
    const done: Promise<unknown> = turn.catch(() => {}).then(() => this.#last.get(row) === done && this.#last.delete(row))
    this.#last.set(row, done)
    return turn
  }
}
