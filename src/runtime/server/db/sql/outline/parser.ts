/**
 * Parses a condition as far as it is understood.
 *
 * Invariants:
 * - Wherever the SQL is true, so is its predicate. A part that is not understood becomes
 *   `ANYTHING`, which is why the predicate takes no condition from under a `not`.
 * - Each name that may read a table or a column ends up in a source, or else in `unread`.
 */
import type { FieldTest } from '../../../../model/conditions/types'
import type { Token } from '../app-sql'
import {
  cutAt,
  type SelectClauses,
  shapeOf,
  splitAt,
  splitCondition,
  splitSelect,
  unwrap,
} from './clauses'
import { areJoinable, valueFor } from './comparisons'
import { type Lexeme, mentionsOf, type Value } from './lexer'
import { createSource, resolve, type Scope, type Source, type SourceField } from './scope'
import type { StoredSchema } from './stored-schema'

export type Predicate =
  | { kind: 'and' | 'or'; parts: Predicate[] }
  | { kind: 'test'; source: Source; test: FieldTest }
  | { kind: 'join'; sides: [SourceField, SourceField] }
  | Subquery

/** True if some rows of its sources, one of each, satisfy `where`. */
export interface Subquery {
  kind: 'subquery'
  sources: Source[]
  where: Predicate
  /**
   * What rows satisfy if they have any effect on the result. It is less than `where` if the select
   * picks some rows before it compares them, since a row that is picked keeps another one out.
   */
  relevant: Predicate
}

type Operand = SourceField | Value

const ANYTHING: Predicate = { kind: 'and', parts: [] }
const NOTHING: Predicate = { kind: 'or', parts: [] }

const CONSTANTS = new Map<string | undefined, unknown>([
  ['true', true],
  ['false', false],
  ['null', null],
])

const literal = (value: unknown): Value => ({ kind: 'value', text: '', value })

export class Parser {
  /** Each select that has been understood, even where it adds nothing to the predicate. */
  readonly subqueries: Subquery[] = []
  /** What is mentioned in the parts that have not been understood. */
  readonly unread: Token[] = []
  readonly #schema: StoredSchema

  constructor(schema: StoredSchema) {
    this.#schema = schema
  }

  condition(lexemes: Lexeme[], scope: Scope): Predicate {
    const alternatives = splitCondition(lexemes, this.#schema.facts.syntax)
    if (!alternatives) return this.#skip(lexemes, scope)

    const parts = alternatives.map(terms => {
      const conjuncts = terms.map(term => this.#term(term, scope) ?? this.#skip(term, scope))
      return junction('and', conjuncts)
    })
    return junction('or', parts)
  }

  #skip(lexemes: Lexeme[], scope: Scope): Predicate {
    for (const token of mentionsOf(lexemes)) this.unread.push(token)
    for (let each: Scope | undefined = scope; each; each = each.outer) {
      for (const source of each.sources) source.isInUnreadSql = true
    }
    return ANYTHING
  }

  /** A condition without `and` and `or` of its own. */
  #term(term: Lexeme[], scope: Scope): Predicate | undefined {
    const [first, ...rest] = term
    if (first?.kind === 'group' && !rest.length) return this.condition(first.members, scope)
    if (first?.word === 'not') return this.#negation(unwrap(rest), scope)
    if (first?.word === 'exists') return this.#subquery(rest, scope)

    const [left, right] = cutAt(term, '=')
    if (right) return this.#equation(left, right, scope) ?? this.#equation(right, left, scope)

    const [member, list] = cutAt(term, 'in')
    if (list) return this.#membership(member, list, scope)

    const [subject, state] = cutAt(term, 'is')
    if (state) return this.#state(subject, shapeOf(state), scope)
    return this.#flag(term, true, scope)
  }

  #negation(negated: Lexeme[], scope: Scope): Predicate | undefined {
    const [first, ...rest] = negated
    // It says nothing about the row, but it does tell which other rows are read.
    if (first?.word === 'exists') return this.#subquery(rest, scope) && ANYTHING
    return this.#flag(negated, false, scope)
  }

  /** A boolean by itself. Like Drizzle, this takes a boolean column to hold only 0 and 1. */
  #flag(lexemes: Lexeme[], wanted: boolean, scope: Scope): Predicate | undefined {
    const operand = this.#operand(lexemes, scope)
    if (!operand) return undefined
    if ('field' in operand) return this.#oneOf(operand, [literal(wanted)])
    return operand.value === !wanted && !operand.encoder ? NOTHING : ANYTHING
  }

  #state(subject: Lexeme[], state: string, scope: Scope): Predicate | undefined {
    const operand = this.#operand(subject, scope)
    if (!operand || !('field' in operand)) return undefined

    const { source, field } = operand
    if (state === 'true' || state === 'false') {
      return this.#oneOf(operand, [literal(state === 'true')])
    }
    if (state === 'not null') return ANYTHING
    // A custom type may decode NULL as something else.
    if (state !== 'null' || field.type === 'custom') return undefined
    return { kind: 'test', source, test: { operator: 'isNull', field, values: [] } }
  }

  #equation(left: Lexeme[], right: Lexeme[], scope: Scope): Predicate | undefined {
    const operand = this.#operand(left, scope)
    if (!operand) return undefined

    const other = this.#operand(right, scope)
    if (other) return this.#equality(operand, other)
    return this.#subquery(right, scope, { operand, picksOne: true })
  }

  #membership(member: Lexeme[], list: Lexeme[], scope: Scope): Predicate | undefined {
    const operand = this.#operand(member, scope)
    const [group] = list
    if (!operand || group?.kind !== 'group' || list.length > 1) return undefined

    const operands = splitAt(group.members, ',').map(each => this.#operand(each, scope))
    if (!operands.every(each => each !== undefined)) {
      // In a second pair of parentheses, a select may count as a list of its first value.
      const picksOne = group.members.length === 1
      return this.#subquery(list, scope, { operand, picksOne })
    }

    const values = operands.filter(each => 'value' in each)
    if ('field' in operand && values.length === operands.length) return this.#oneOf(operand, values)

    const equalities = operands.map(each => this.#equality(operand, each))
    return junction('or', equalities)
  }

  #equality(a: Operand, b: Operand): Predicate {
    if ('field' in a && 'field' in b) {
      return areJoinable(this.#schema, a, b) ? { kind: 'join', sides: [a, b] } : ANYTHING
    }
    if ('field' in a) return this.#oneOf(a, [b as Value])
    if ('field' in b) return this.#oneOf(b, [a])

    // Drizzle writes `1 = 0` for a test against an empty list.
    const areNumbers = [a, b].every(({ value, encoder }) => Number.isSafeInteger(value) && !encoder)
    return areNumbers && a.value !== b.value ? NOTHING : ANYTHING
  }

  #oneOf(column: SourceField, operands: Value[]): Predicate {
    const given = operands.filter(({ value }) => value !== null)
    const values = given.map(operand => valueFor(this.#schema, column, operand))
    if (values.includes(undefined)) return ANYTHING
    if (!values.length) return NOTHING

    const { source, field } = column
    const operator = values.length === 1 ? 'eq' : 'inArray'
    return { kind: 'test', source, test: { operator, field, values } }
  }

  /** A select in parentheses. With `compared`, an operand has to equal what it selects. */
  #subquery(
    lexemes: Lexeme[],
    outer: Scope,
    compared?: { operand: Operand; picksOne: boolean },
  ): Subquery | undefined {
    const isGroup = lexemes.length === 1 && lexemes[0]?.kind === 'group'
    const select = isGroup ? splitSelect(unwrap(lexemes)) : undefined
    const sources = select && this.#sourcesOf(select)
    if (!select || !sources) return undefined

    const scope: Scope = { sources, outer }
    const parts = select.tables.map(({ on }, position) =>
      on ? this.condition(on, { ...scope, later: sources.slice(position + 1) }) : ANYTHING,
    )
    if (select.where) parts.push(this.condition(select.where, scope))
    if (select.order) this.#skip(select.order, scope)

    const filter = junction('and', parts)
    const subquery: Subquery = { kind: 'subquery', sources, where: filter, relevant: filter }
    this.subqueries.push(subquery)
    if (!compared) return subquery

    const output = this.#operand(select.outputs, scope)
    const match = output
      ? this.#equality(compared.operand, output)
      : this.#skip(select.outputs, scope)
    subquery.where = junction('and', [filter, match])
    if (!compared.picksOne && !select.isLimited) subquery.relevant = subquery.where
    return subquery
  }

  #sourcesOf({ tables }: SelectClauses): Source[] | undefined {
    const sources = tables.map(({ path, alias }) => {
      const collection = this.#schema.collectionAt(path.parts)
      return collection && createSource(collection, alias ? [alias] : path.parts)
    })
    return sources.every(source => source !== undefined) ? sources : undefined
  }

  /** A column or a value by itself. The column is noted as read. */
  #operand(lexemes: Lexeme[], scope: Scope): Operand | undefined {
    const [only, ...rest] = unwrap(lexemes)
    if (!only || rest.length) return undefined
    if (only.kind === 'value') return only
    if (CONSTANTS.has(only.word)) return literal(CONSTANTS.get(only.word))

    const column = only.kind === 'path' ? resolve(this.#schema, scope, only) : undefined
    column?.source.fields.add(column.field)
    return column
  }
}

function junction(kind: 'and' | 'or', parts: Predicate[]): Predicate {
  const [only] = parts
  return only && parts.length === 1 ? only : { kind, parts }
}
