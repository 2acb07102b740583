/**
 * Works with the filters that hooks and rules make, which may hold any SQL of the app's.
 *
 * A row that is not stored, or no longer, is tested on a stand-in: a subquery of one row that has
 * the table's name, so that the app's SQL runs against it unchanged.
 */
import { Column, getTableName, is, SQL, sql, type SQLWrapper } from 'drizzle-orm'
import { defined } from '../../../model/assert'
import type { Collection, Field, Relation, Row } from '../../../model/schema/catalog'
import { allOf, fieldsOf, oneOf } from '../../../model/conditions/compose'
import { encodeCondition } from '../../../model/conditions/parse'
import type { FieldTest, ParsedCondition } from '../../../model/conditions/types'
import type { StoreError } from '../../../model/errors'
import { readValue } from '../../../model/values/values'
import type { Guards } from '../dialect'
import { looseName } from '../tables'
import {
  equalitiesOf,
  hasQualifiedStar,
  signatureOf,
  storedName,
  type Token,
  tokensOf,
  withoutSchema,
  wordsOf,
} from './app-sql'
import { conditionSql, type Filter, filterSql, paramSql, type SqlContext } from './conditions'
import { commaList, selectFrom } from './expressions'
import { readFacts } from './outline/database-facts'
import type { RowsRead } from './outline/derivation'
import { type Analysis, analyze } from './outline/outline'
import { StoredSchema } from './outline/stored-schema'

/** Something that a written row has to satisfy. */
export interface Check {
  filter: Filter
  /** The filter is for the row that this foreign key points at, if it points at any. */
  via?: Relation
  /** The error for a write that fails the check. */
  refusal: StoreError
}

/**
 * A write that fails a check is stopped by an error of the database. The error's message has this
 * mark, followed by the position of the check.
 */
const REFUSAL_MARK = 'rstore_refused_'

/** The check whose guard has caused one of these errors, if any has. */
export function failedCheck(checks: Check[], errors: Error[]): Check | undefined {
  return checks.find((_, position) => {
    const mark = new RegExp(`${REFUSAL_MARK}${position}\\b`)
    return errors.some(({ message }) => mark.test(message))
  })
}

/** Whether the guard of any check has caused one of these errors. */
export function hasFailedCheck(errors: Error[]): boolean {
  return errors.some(({ message }) => message.includes(REFUSAL_MARK))
}

export class Filters {
  readonly #context: SqlContext
  /** Absent until `inspect` has run. */
  #schema: StoredSchema | undefined
  /** What `simplify` has understood of the SQL in each filter that it has returned. */
  readonly #analyses = new WeakMap<Filter, Analysis>()
  readonly #fieldsByFilter = new WeakMap<Filter, { collection: Collection; fields: Field[] }>()

  constructor(context: SqlContext) {
    this.#context = context
  }

  /** Learns the SQL names and the collations of the columns, which an outline depends on. */
  async inspect(db: unknown, collections: Collection[]): Promise<void> {
    const facts = await readFacts(db, this.#context, collections, this.test.bind(this, db))
    this.#schema = new StoredSchema(this.#context.tables, collections, facts)
  }

  /**
   * A filter for the same rows, with the plainest SQL turned into conditions. A condition can be
   * indexed, and needs no database to test. Once `inspect` has run, the other SQL gets an outline.
   */
  simplify(collection: Collection, filter: Filter): Filter {
    const simple: Filter = { condition: filter.condition, where: [] }
    for (const part of filter.where) {
      const tests = this.#asFieldTests(collection, part)
      if (tests) simple.condition = allOf(simple.condition, ...tests)
      else simple.where.push(part)
    }

    if (this.#schema && simple.where.length && this.#context.tables.isTable(collection)) {
      const analysis = analyze(this.#schema, collection, simple.where)
      this.#analyses.set(simple, analysis)
      if (analysis.outline) simple.outline = analysis.outline
    }
    return simple
  }

  /** Text that is equal only for equal filters. */
  idOf({ condition, where }: Filter): string {
    if (!condition && !where.length) return ''

    const signatures = where.map(part => signatureOf(tokensOf(part)))
    return JSON.stringify([condition && encodeCondition(condition), signatures])
  }

  /** The collections with a key, among those given, that a filter's SQL may select from. */
  sourcesOf({ where }: Filter, collections: Iterable<Collection>): Collection[] {
    if (!where.length) return []

    const words = wordsOf(where.flatMap(tokensOf))
    return [...collections].filter(
      collection => collection.key.length > 0 && this.#isNamed(collection, words),
    )
  }

  /**
   * The rows that a filter's SQL may select. They are all the rows of a table, unless `simplify`
   * has made the filter and has understood each mention of that table.
   */
  rowsReadBy(filter: Filter, collections: Iterable<Collection>): RowsRead[] {
    const { reads = [], unread = filter.where } = this.#analyses.get(filter) ?? {}
    const wholeTables = this.sourcesOf({ where: unread }, collections)

    return [
      ...reads.filter(({ collection }) => !wholeTables.includes(collection)),
      ...wholeTables.map(collection => ({ collection })),
    ]
  }

  /** The fields of a row on whose values the result of `test` can depend. */
  fieldsReadBy(collection: Collection, filter: Filter): Field[] {
    const cached = this.#fieldsByFilter.get(filter)
    if (cached?.collection === collection) return cached.fields

    const { fields: understood = [], unread = filter.where } = this.#analyses.get(filter) ?? {}
    const tokens = unread.flatMap(tokensOf)
    const named = this.#fieldsNamed(collection, tokens)
    const read = new Set([...fieldsOf(filter.condition), ...understood, ...named])

    const readsAll = unread.length > 0 && this.#mayReadWholeRow(collection, tokens)
    const fields = [...collection.fields.values()].filter(field => readsAll || read.has(field))
    this.#fieldsByFilter.set(filter, { collection, fields })
    return fields
  }

  /**
   * Whether each filter lets through a row that has these values, stored or not. The result is
   * `undefined` for a filter that reads a field which the row lacks.
   */
  async test(
    db: unknown,
    collection: Collection,
    row: Row,
    filters: Filter[],
  ): Promise<(boolean | undefined)[]> {
    const table = this.#context.tables.of(collection)
    const aliasOf = (position: number): string => `t${position}`
    const selection: Record<string, SQL> = {}
    const fieldsRead = new Set<Field>()

    for (const [position, filter] of filters.entries()) {
      const tokens = tokensOf(filterSql(this.#context, collection, filter))
      const fields = this.#fieldsRead(collection, tokens)
      if (fields.some(({ name }) => row[name] === undefined)) continue

      // Drizzle would drop the table's name from columns at the top level of a selected expression.
      const passes = sql`case when ${withoutSchema(tokens, table)} then 1 else 0 end`
      selection[aliasOf(position)] = sql`${passes}`.mapWith(Number)
      for (const field of fields) fieldsRead.add(field)
    }

    const [result] = fieldsRead.size
      ? await selectFrom(db, selection, this.#standIn(collection, [...fieldsRead], row))
      : []
    return filters.map((_, position) => {
      const alias = aliasOf(position)
      if (!selection[alias]) return undefined
      return defined(result, 'Expected a stand-in to have one row')[alias] === 1
    })
  }

  /**
   * The checks of a write as SQL. `key` is that of the row to update.
   *
   * A check that looks at other rows of the written table is made on the table as it was before the
   * write. Otherwise a new membership could authorize its own creation.
   */
  guards(collection: Collection, checks: Check[], values: Row, key?: Row): Guards {
    const table = this.#context.tables.of(collection)
    const guards: Guards = {}

    // Each check wraps the later ones, so that a guard reports the first check that fails.
    for (const [position, check] of [...checks.entries()].reverse()) {
      const tokens = tokensOf(this.#checkSql(collection, check))
      const time = this.#isNamed(collection, wordsOf(tokens)) ? 'before' : 'after'

      let passes = withoutSchema(tokens, table)
      if (time === 'before') {
        const standIn = this.#standIn(collection, this.#fieldsRead(collection, tokens), values, key)
        passes = sql`exists (select 1 from ${standIn} where ${passes})`
      }

      const laterChecks = guards[time] ?? sql`null`
      const refusal = sql.raw(`'${REFUSAL_MARK}${position}'`)
      const guard = sql`case when ${passes} then ${laterChecks} else ${refusal} end`
      // A guard may be selected, so it is nested for the same reason as in `test`.
      guards[time] = sql`${guard}`
    }
    return guards
  }

  /** The tests that say the same as some SQL, if it only sets fields equal to plain values. */
  #asFieldTests(collection: Collection, part: SQLWrapper): FieldTest[] | undefined {
    const equalities = equalitiesOf(tokensOf(part))
    if (!equalities) return undefined

    const { tables } = this.#context
    const fields = [...collection.fields.values()]
    const tests: FieldTest[] = []
    for (const [column, value] of equalities) {
      const field = fields.find(field => tables.column(collection, field) === column)
      const isPrimitive = typeof value !== 'object' && value !== undefined
      if (!field || !isPrimitive || readValue(field, value) !== value) return undefined
      if (this.#schema?.facts.collated.has(field)) return undefined
      tests.push({ operator: 'eq', field, values: [value] })
    }
    return tests
  }

  #checkSql(collection: Collection, { filter, via }: Check): SQL {
    if (!via) return filterSql(this.#context, collection, filter)

    const pointsAtNothing = via.from.map((field): ParsedCondition => ({
      operator: 'isNull',
      field,
      values: [],
    }))
    const context = { ...this.#context, related: new Map([[via.target, filter]]) }
    return conditionSql(context, collection, {
      operator: 'or',
      conditions: [...pointsAtNothing, { operator: 'exists', relation: via }],
    })
  }

  /** Whether the words have the name of the collection's table, which may itself be several. */
  #isNamed(collection: Collection, words: Set<string>): boolean {
    const name = storedName(this.#context.tables.of(collection))
    const wordsOfName = wordsOf([sql.identifier(name)])
    return [...wordsOfName].every(word => words.has(word))
  }

  /** Whether some SQL may take the row as one value, as in `to_json(notes)` or `row(notes.*)`. */
  #mayReadWholeRow(collection: Collection, tokens: Token[]): boolean {
    if (!this.#context.tables.isTable(collection)) return true
    return this.#isNamed(collection, wordsOf(tokens)) || hasQualifiedStar(tokens)
  }

  /** The fields that some SQL may read. The key is among them, so that a stand-in has a column. */
  #fieldsRead(collection: Collection, tokens: Token[]): Field[] {
    const named = this.#fieldsNamed(collection, tokens)
    const fields = [...collection.fields.values()]
    return fields.filter(field => collection.key.includes(field) || named.includes(field))
  }

  #fieldsNamed(collection: Collection, tokens: Token[]): Field[] {
    const words = new Set([...wordsOf(tokens)].map(looseName))
    const columns = tokens.filter(token => is(token, Column))

    return [...collection.fields.values()].filter(field => {
      const { table, name } = this.#context.tables.column(collection, field)
      return (
        words.has(looseName(name)) ||
        columns.some(column => column.table === table && column.name === name)
      )
    })
  }

  /**
   * One row with the given values, under the table's name. Its other fields are those of the stored
   * row that has `key`, or without a key their defaults.
   */
  #standIn(collection: Collection, fields: Field[], values: Row, key?: Row): SQL {
    const context = this.#context
    const table = context.tables.of(collection)
    const columnOf = (field: Field): Column => context.tables.column(collection, field)

    function valueSql(field: Field): SQL {
      const given = values[field.name]
      if (given === undefined && key) return sql`${columnOf(field)}`

      const value = given === undefined ? (columnOf(field).default ?? null) : given
      return is(value, SQL) ? sql`(${value})` : paramSql(context, collection, field, value)
    }

    let row = sql`select ${commaList(fields.map(valueSql))}`
    if (key) {
      const hasKey = conditionSql(context, collection, oneOf(collection.key, [key]))
      row = sql`${row} from ${table} where (${hasKey})`
    }

    // This select has no rows. It lends the union the types and collations of the columns.
    const typed = sql`select ${commaList(fields.map(columnOf))} from ${table} where 1 = 0`
    return sql`(${typed} union all ${row}) as ${sql.identifier(getTableName(table))}`
  }
}
