import type { Field, Relation } from '../schema/catalog'

export type ValueOperator = 'eq' | 'ne' | 'gt' | 'gte' | 'lt' | 'lte'
export type ListOperator = 'inArray' | 'notInArray'
export type PatternOperator = 'like' | 'notLike' | 'ilike' | 'notIlike'
export type ArrayOperator = 'arrayContains' | 'arrayContained' | 'arrayOverlaps'
export type RangeOperator = 'between' | 'notBetween'
export type NullOperator = 'isNull' | 'isNotNull'
export type FieldOperator =
  ValueOperator | ListOperator | PatternOperator | ArrayOperator | RangeOperator | NullOperator

/** A condition as JSON, on any collection. The operators build these. */
export type Condition =
  | {
      operator: ValueOperator | ListOperator | PatternOperator | ArrayOperator
      field: string
      value: unknown
    }
  | { operator: RangeOperator; field: string; value1: unknown; value2: unknown }
  | { operator: NullOperator; field: string }
  | { operator: 'and' | 'or'; conditions: readonly (Condition | undefined)[] }
  | { operator: 'not'; condition: Condition | undefined }
  | { operator: 'exists'; relation: string; condition?: Condition }

/** A test of one field. `values` are decoded: none, one, the two ends of a range, or the members of a list. */
export interface FieldTest {
  operator: FieldOperator
  field: Field
  values: unknown[]
  /** A backslash in the pattern escapes the next character, on SQLite too. */
  escape?: true
}

export interface Junction {
  operator: 'and' | 'or'
  conditions: ParsedCondition[]
}

export interface Exists {
  operator: 'exists'
  relation: Relation
  condition?: ParsedCondition
}

/** A condition that has been checked against its collection. Where one is optional, its absence matches every row. */
export type ParsedCondition =
  FieldTest | Junction | Exists | { operator: 'not'; condition: ParsedCondition }

type Shape = 'value' | 'list' | 'pattern' | 'array' | 'range' | 'none'

/** What each field operator takes. */
export const OPERAND_SHAPES: Record<FieldOperator, Shape> = {
  eq: 'value',
  ne: 'value',
  gt: 'value',
  gte: 'value',
  lt: 'value',
  lte: 'value',
  inArray: 'list',
  notInArray: 'list',
  like: 'pattern',
  notLike: 'pattern',
  ilike: 'pattern',
  notIlike: 'pattern',
  arrayContains: 'array',
  arrayContained: 'array',
  arrayOverlaps: 'array',
  between: 'range',
  notBetween: 'range',
  isNull: 'none',
  isNotNull: 'none',
}
