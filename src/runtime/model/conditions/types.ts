/**
 * A condition has two forms. `Condition` is the JSON that apps build and that travels on the wire.
 * `parse.ts` turns it into a `ParsedCondition`, which the server compiles to SQL and which both
 * sides evaluate in JavaScript. The SQL and the JavaScript must give the same result for every row.
 *
 * To add an operator that tests a field (paths are from `src/runtime`, or else from the root):
 *
 * 1. Here, add its name to the union for its kind of operand, and to `OPERAND_SHAPES`. Parsing,
 *    encoding, `Where`, `filterWhere` and the auto-import follow from those.
 * 2. In `operators.ts`, export a function of the same name. `client.ts` re-exports that file.
 * 3. In `evaluate.ts`, add a case to `compileTest`, or a line to `NEGATIONS`.
 * 4. In `server/db/sql/conditions.ts`, add its SQL to `fieldTestSql`. If that differs between
 *    databases, add a member to `Dialect` (`server/db/dialect.ts`), and to each implementation.
 * 5. In `decidability.ts`, add it to `ORDER_OPERATOR` if it depends on the order of values, and to
 *    `compileCollationCheck` if a collation can change its result. Otherwise it is taken to depend
 *    only on the equality of values. The compiler cannot check this step.
 * 6. Optionally, tell `condition-index.ts` which values or ranges a matching row must have. Without
 *    that the result is still right, but the condition is tested on every change to its collection.
 * 7. Add it to `test/conformance/arbitraries.ts` and `oracle.ts`, which compare random conditions
 *    with each database, to the names in `test/promises/interface.test.ts`, and to
 *    `docs/queries.md`.
 *
 * A new kind of operand also needs a member of `Condition` and of `OperandShape` here; a branch in
 * `operandsOf`, `readOperand` and `encodeTest` in `parse.ts`, and in `guessType` in
 * `filter-where.ts`; and a member of `FieldCondition` in `model/schema/schema-types.ts`. If
 * Drizzle's relation filters have the operator, see `src/generator/manifest/relations/filter.ts`.
 *
 * An operator that is only a shorthand for others, like `containsText`, needs just step 2, its name
 * in `OPERATORS` in `src/nuxt/auto-imports.ts`, and the names and docs of step 7.
 */
import type { Field, Relation } from '../schema/catalog'

export type ValueOperator = 'eq' | 'ne' | 'gt' | 'gte' | 'lt' | 'lte'
export type ListOperator = 'inArray' | 'notInArray'
export type PatternOperator = 'like' | 'notLike' | 'ilike' | 'notIlike'
export type ArrayOperator = 'arrayContains' | 'arrayContained' | 'arrayOverlaps'
export type RangeOperator = 'between' | 'notBetween'
export type NullOperator = 'isNull' | 'isNotNull'
export type FieldOperator =
  ValueOperator | ListOperator | PatternOperator | ArrayOperator | RangeOperator | NullOperator

/** A condition as JSON, on any collection. Operators such as `eq` and `and` build these. */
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

/** A test of one field. */
export interface FieldTest {
  operator: FieldOperator
  field: Field
  /** The decoded operands: none, one, the two ends of a range, or the members of a list. */
  values: unknown[]
  /** A backslash in the pattern escapes the next character, on SQLite too. */
  escape?: true
}

export interface Junction {
  operator: 'and' | 'or'
  conditions: ParsedCondition[]
}

/** A test for a related row. The relation is a direct one, and never many-to-many. */
export interface Exists {
  operator: 'exists'
  relation: Relation
  condition?: ParsedCondition
}

/**
 * A condition that has been checked against its collection. Where a condition is optional,
 * `undefined` matches every row.
 */
export type ParsedCondition =
  FieldTest | Junction | Exists | { operator: 'not'; condition: ParsedCondition }

type OperandShape =
  | 'value' // One value of the field's type.
  | 'list' // A list of such values.
  | 'pattern' // A `like` pattern.
  | 'array' // A list of members of the field's array.
  | 'range' // Two values of the field's type.
  | 'none'

/** What each field operator takes. */
export const OPERAND_SHAPES: Record<FieldOperator, OperandShape> = {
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
