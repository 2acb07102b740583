/**
 * The outline of the app's SQL is a condition that every row satisfies which the SQL lets through.
 * Other rows may satisfy it too, so it can tell whom a change does not concern, but never who may
 * see a row. Whatever is not surely understood widens it, in the end to every row.
 *
 * `lexer.ts` reads the SQL, `parser.ts` makes a predicate of it, and `derivation.ts` conditions.
 */
import { SQL, type SQLWrapper } from 'drizzle-orm'
import type { ParsedCondition } from '../../../../model/conditions/types'
import type { Collection, Field } from '../../../../model/schema/catalog'
import { tokensOf } from '../app-sql'
import { Derivation, type RowsRead } from './derivation'
import { lex } from './lexer'
import { Parser, type Predicate } from './parser'
import { createSource } from './scope'
import type { StoredSchema } from './stored-schema'

/** What has been understood of a filter's SQL. */
export interface Analysis {
  outline: ParsedCondition | undefined
  /** The fields of the filtered row that the understood parts read. */
  fields: Field[]
  /** The other rows that the understood parts read. */
  reads: RowsRead[]
  /** The parts that were not understood. They are only good for finding the names in them. */
  unread: SQLWrapper[]
}

export function analyze(schema: StoredSchema, table: Collection, where: SQLWrapper[]): Analysis {
  const { syntax, nameOf } = schema.facts
  const root = createSource(table, schema.pathOf(table))
  const parser = new Parser(schema)
  const parts: Predicate[] = []
  const unread: SQLWrapper[] = []

  for (const part of where) {
    const lexemes = lex(tokensOf(part), syntax, nameOf)
    if (lexemes) parts.push(parser.condition(lexemes, { sources: [root] }))
    else unread.push(part)
  }
  if (parser.unread.length) unread.push(new SQL(parser.unread))

  const derivation = new Derivation()
  return {
    outline: derivation.conditionOn(root, { kind: 'and', parts }),
    fields: [...root.fields],
    reads: parser.subqueries.flatMap(subquery => derivation.rowsReadBy(subquery)),
    unread,
  }
}
