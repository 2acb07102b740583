import { Column, getTableName, is, SQL, sql } from 'drizzle-orm'
import type { Collection, Field, Relation, Row } from '../../../model/schema/catalog'
import { allOf, oneOf } from '../../../model/conditions/compose'
import { encodeCondition } from '../../../model/conditions/parse'
import type { FieldTest, ParsedCondition } from '../../../model/conditions/types'
import type { StoreError } from '../../../model/errors'
import { readValue } from '../../../model/values/values'
import {
  equalitiesOf,
  signatureOf,
  storedName,
  type Token,
  tokensOf,
  withoutSchema,
  wordsOf,
} from './app-sql'
import {
  conditionSql,
  type Filter,
  filterSql,
  junction,
  paramSql,
  type SqlContext,
} from './conditions'
import type { Guards } from '../dialect'
import { selectFrom } from './expressions'
import { looseName } from '../tables'

/** Something that a written row has to satisfy. */
export interface Check {
  filter: Filter
  /** The filter is for the row that this foreign key points at, if it points at any. */
  via?: Relation
  refusal: StoreError
}

/** A write that fails a check is stopped by an error of the database that has this, followed by the number of the check. */
export const REFUSAL_MARK = 'rstore_refused_'

/** Works with the filters that hooks and rules make, which may hold any SQL of the app's. */
export class Filters {
  constructor(private readonly context: SqlContext) {}

  /** The same rows, with the plainest SQL turned into conditions, which can be indexed and need no database to test. */
  simplify(collection: Collection, filter: Filter): Filter {
    const simple: Filter = { condition: filter.condition, where: [] }
    for (const part of filter.where) {
      const tests = equalitiesOf(tokensOf(part))?.map(([column, given]): FieldTest | undefined => {
        const field = [...collection.fields.values()].find(
          field => this.context.tables.column(collection, field) === column,
        )
        return field &&
          typeof given !== 'object' &&
          readValue(field, given) === given &&
          given !== undefined
          ? { operator: 'eq', field, values: [given] }
          : undefined
      })
      if (tests?.every(test => test !== undefined)) {
        simple.condition = allOf(simple.condition, ...tests)
      } else simple.where.push(part)
    }
    return simple
  }

  /** Text that is equal for equal filters. */
  idOf({ condition, where }: Filter): string {
    return condition || where.length
      ? JSON.stringify([
          condition && encodeCondition(condition),
          where.map(part => signatureOf(tokensOf(part))),
        ])
      : ''
  }

  /** Those of the collections that a filter's SQL selects from. */
  sourcesOf({ where }: Filter, collections: Iterable<Collection>): Collection[] {
    const words = where.length ? wordsOf(where.flatMap(tokensOf)) : undefined
    return words
      ? [...collections].filter(
          collection => collection.key.length && this.#isNamed(collection, words),
        )
      : []
  }

  /** Whether each filter lets a row through that has these values, stored or not. `undefined` where it reads a field that the row lacks. */
  async test(
    db: unknown,
    collection: Collection,
    row: Row,
    filters: Filter[],
  ): Promise<(boolean | undefined)[]> {
    const tests = filters.map(filter => {
      const tokens = tokensOf(filterSql(this.context, collection, filter))
      const fields = this.#fieldsRead(collection, tokens)
      return fields.every(({ name }) => row[name] !== undefined) ? { tokens, fields } : undefined
    })
    const table = this.context.tables.of(collection)
    const selection = Object.fromEntries(
      tests.flatMap((test, position) =>
        test
          ? [
              [
                `t${position}`,
                sql`${sql`case when ${withoutSchema(test.tokens, table)} then 1 else 0 end`}`.mapWith(
                  Number,
                ),
              ],
            ]
          : [],
      ),
    )
    const fields = [...new Set(tests.flatMap(test => test?.fields ?? []))]
    const [result] = fields.length
      ? await selectFrom(db, selection, this.#standIn(collection, fields, row))
      : []
    return tests.map((test, position) => test && result![`t${position}`] === 1)
  }

  /**
   * The checks of a write as SQL. One that looks at other rows of the written table is made on the table as it was
   * before, or a new membership could vouch for itself. `key` is that of the row to update.
   */
  guards(collection: Collection, checks: Check[], values: Row, key?: Row): Guards {
    const guards: Guards = {}
    for (const [position, check] of [...checks.entries()].reverse()) {
      const tokens = tokensOf(this.#checkSql(collection, check))
      const time = this.#isNamed(collection, wordsOf(tokens)) ? 'before' : 'after'
      const test = withoutSchema(tokens, this.context.tables.of(collection))
      const holds =
        time === 'after'
          ? test
          : sql`exists (select 1 from ${this.#standIn(collection, this.#fieldsRead(collection, tokens), values, key)} where ${test})`
      guards[time] =
        sql`${sql`case when ${holds} then ${guards[time] ?? sql`null`} else ${sql.raw(`'${REFUSAL_MARK}${position}'`)} end`}`
    }
    return guards
  }

  #checkSql(collection: Collection, { filter, via }: Check): SQL {
    if (!via) return filterSql(this.context, collection, filter)
    const pointsAtNothing = via.from.map((field): ParsedCondition => ({
      operator: 'isNull',
      field,
      values: [],
    }))
    return conditionSql({ ...this.context, related: new Map([[via.target, filter]]) }, collection, {
      operator: 'or',
      conditions: [...pointsAtNothing, { operator: 'exists', relation: via }],
    })!
  }

  #isNamed(collection: Collection, words: Set<string>): boolean {
    return [...wordsOf([sql.identifier(storedName(this.context.tables.of(collection)))])].every(
      word => words.has(word),
    )
  }

  /** With the key, so that there is always one. */
  #fieldsRead(collection: Collection, tokens: Token[]): Field[] {
    const words = new Set([...wordsOf(tokens)].map(looseName))
    return [...collection.fields.values()].filter(field => {
      const column = this.context.tables.column(collection, field)
      return (
        collection.key.includes(field) ||
        words.has(looseName(column.name)) ||
        tokens.some(
          token => is(token, Column) && token.table === column.table && token.name === column.name,
        )
      )
    })
  }

  /**
   * One row with the given values, under the table's name. The empty select lends it the columns' types and collations.
   * Other fields are those of the stored row with `key`, or else their defaults.
   */
  #standIn(collection: Collection, fields: Field[], values: Row, key?: Row): SQL {
    const { context } = this
    const table = context.tables.of(collection)
    const columns = fields.map(field => context.tables.column(collection, field))
    const row = fields.map((field, position) => {
      const value =
        values[field.name] === undefined && !key
          ? (columns[position]!.default ?? null)
          : values[field.name]
      return value === undefined
        ? sql`${columns[position]}`
        : is(value, SQL)
          ? sql`(${value})`
          : paramSql(context, collection, field, value)
    })
    const source =
      key &&
      sql` from ${table} where ${junction('and', [conditionSql(context, collection, oneOf(collection.key, [key]))])}`
    return sql`(select ${sql.join(columns, sql`, `)} from ${table} where 1 = 0 union all select ${sql.join(row, sql`, `)}${source}) as ${sql.identifier(getTableName(table))}`
  }
}
