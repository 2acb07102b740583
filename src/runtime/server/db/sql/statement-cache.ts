import { entityKind } from 'drizzle-orm'
import type { Row } from '../../../model/schema/catalog'
import { type Parts, Shape, withPlaceholders } from './statement-shape'

interface Prepared {
  execute: (values: Row) => PromiseLike<unknown>
}

interface Preparable {
  prepare: (name: false) => Prepared
}

const MAX_STATEMENTS = 500

/** The statements of each Drizzle instance, by shape. One that has run only once is `null`. */
const kept = new WeakMap<object, { session: unknown; statements: Map<string, Prepared | null> }>()

/**
 * Runs the statement that `build` makes of some parts. Drizzle takes about as long to build a small statement as a database
 * takes to run it. So a shape that comes a second time is prepared, with placeholders for its values, and is not built again.
 * `name` stands for all that `build` uses beside the parts.
 */
export async function reuse<TParts extends Parts>(
  db: unknown,
  name: string,
  parts: TParts,
  build: (parts: TParts) => PromiseLike<unknown>,
): Promise<Row[]> {
  const shape = new Shape(name, parts)
  const statements = shape.isReusable ? statementsOf(db as object) : undefined
  let prepared = statements?.get(shape.text)
  if (statements && !prepared) {
    // Without a name, PostgreSQL keeps nothing of it, so it works behind any pooler.
    prepared =
      prepared === null
        ? (build(withPlaceholders(parts)) as unknown as Preparable).prepare(false)
        : null
    if (statements.size >= MAX_STATEMENTS) statements.clear()
    statements.set(shape.text, prepared)
  }
  return (await (prepared ? prepared.execute(shape.values) : build(parts))) as Row[]
}

function statementsOf(db: { session?: unknown }): Map<string, Prepared | null> | undefined {
  // That driver tells the database the type of each parameter, but not that of a placeholder.
  if ((db.constructor as { [entityKind]?: string })[entityKind]?.startsWith('AwsDataApi')) {
    return undefined
  }
  let own = kept.get(db)
  // An app's instance may be a proxy that leads to another database in each request.
  if (!own || own.session !== db.session) {
    kept.set(db, (own = { session: db.session, statements: new Map() }))
  }
  return own.statements
}
