/**
 * Keeps built statements. Drizzle takes about as long to build a small statement as a database
 * takes to run it. So a statement whose shape (all but its values) comes a second time is prepared,
 * with placeholders for its values, and is not built again.
 *
 * This file leans on Drizzle's internals, as they are from 0.38 to 1.0: `db.session` stands for the
 * connection, and `prepare(false)` prepares a statement without giving it a name.
 */
import type { Row } from '../../../model/schema/catalog'
import { type Parts, Shape, withPlaceholders } from './statement-shape'

interface Prepared {
  execute: (values: Row) => PromiseLike<unknown>
}

interface Preparable {
  prepare: (name: false) => Prepared
}

/** Statements by the text of their shape. */
type Statements = Map<string, Prepared | 'seen once'>

/** Clients choose the shapes, so an instance's statements are dropped when there are this many. */
const MAX_STATEMENTS = 500

export class StatementCache {
  readonly #byInstance = new WeakMap<object, { session: unknown; statements: Statements }>()
  readonly #canPrepare: (db: object) => boolean

  /** `canPrepare` tells whether placeholders work on the driver of a Drizzle instance. */
  constructor(canPrepare: (db: object) => boolean = () => true) {
    this.#canPrepare = canPrepare
  }

  /**
   * Runs the statement that `build` makes of some parts. `name` must stand for everything that
   * `build` uses beside the parts.
   */
  async run<TParts extends Parts>(
    db: unknown,
    name: string,
    parts: TParts,
    build: (parts: TParts) => PromiseLike<unknown>,
  ): Promise<Row[]> {
    const shape = new Shape(name, parts)
    const isCacheable = shape.isReusable && this.#canPrepare(db as object)
    if (!isCacheable) return (await build(parts)) as Row[]

    const statements = this.#statementsOf(db as object)
    let statement = statements.get(shape.text)
    if (statement === undefined || statement === 'seen once') {
      statement = statement ? prepare(build(withPlaceholders(parts))) : 'seen once'
      if (statements.size >= MAX_STATEMENTS) statements.clear()
      statements.set(shape.text, statement)
    }

    const results = statement === 'seen once' ? build(parts) : statement.execute(shape.values)
    return (await results) as Row[]
  }

  #statementsOf(db: { session?: unknown }): Statements {
    // An app's instance may be a proxy that leads to another database in each request.
    const cached = this.#byInstance.get(db)
    if (cached && cached.session === db.session) return cached.statements

    const statements: Statements = new Map()
    this.#byInstance.set(db, { session: db.session, statements })
    return statements
  }
}

/** The database keeps nothing of a statement without a name, so it works behind any pooler. */
function prepare(builder: unknown): Prepared {
  return (builder as Preparable).prepare(false)
}
