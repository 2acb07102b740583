import * as fc from 'fast-check'
import { RELATIONS } from './oracle'

const words = fc.constantFrom(
  'a',
  'b',
  'B',
  'ab',
  'Ab',
  'é',
  'É',
  'a%',
  'a_',
  'z',
  '😀',
  '\uFFFD',
  '',
)
const nullable = values => fc.oneof({ arbitrary: values, weight: 3 }, fc.constant(null))
const upTo = max => fc.integer({ min: 1, max })
const optional = values => fc.option(values, { nil: undefined, freq: 2 })

export const MAX_IDS = { users: 6, posts: 30, comments: 30, contacts: 20 }

/** Few values for each field, so that rows tie and conditions match. */
export const FIELDS = {
  users: {
    name: words,
    role: fc.constantFrom('member', 'admin'),
    managerId: nullable(upTo(MAX_IDS.users)),
  },
  posts: {
    title: words,
    views: upTo(4),
    rating: nullable(fc.constantFrom(-1.5, 0, 2.25, 10)),
    published: fc.boolean(),
    authorId: nullable(upTo(MAX_IDS.users)),
    publishedAt: nullable(upTo(3).map(day => new Date(day * 86_400_001))),
  },
  comments: { postId: upTo(8), body: words, createdAt: upTo(5).map(step => new Date(step * 700)) },
  contacts: { name: nullable(words) },
}

const valuesOf = (name, field) => (field === 'id' ? upTo(MAX_IDS[name]) : FIELDS[name][field])
const fieldsOf = name => ['id', ...Object.keys(FIELDS[name])]
/** Conditions compare text as the default collation does, which that of contacts is not. */
const comparableFieldsOf = name => (name === 'contacts' ? ['id'] : fieldsOf(name))
const TEXT_FIELDS = ['name', 'title', 'body']

function test(name) {
  return fc.constantFrom(...comparableFieldsOf(name)).chain(field => {
    const value = valuesOf(name, field)
    const node = (operators, operands) =>
      fc.record(
        { operator: fc.constantFrom(...operators), field: fc.constant(field), ...operands },
        { noNullPrototype: true },
      )
    return fc.oneof(
      node(['eq', 'ne', 'gt', 'gte', 'lt', 'lte'], { value }),
      node(['inArray', 'notInArray'], { value: fc.array(value, { maxLength: 4 }) }),
      node(['between', 'notBetween'], { value1: value, value2: value }),
      node(['isNull', 'isNotNull'], {}),
      ...(TEXT_FIELDS.includes(field)
        ? [
            node(['like', 'notLike', 'ilike', 'notIlike'], {
              value: fc.constantFrom('%', '_', 'a%', '%B', '_b', 'é', '%\\%', 'a_', '__%'),
            }),
          ]
        : []),
    )
  })
}

export function condition(name, depth = 2) {
  if (!depth) return test(name)
  return fc.oneof(
    { arbitrary: test(name), weight: 4 },
    {
      arbitrary: fc.record({
        operator: fc.constantFrom('and', 'or'),
        conditions: fc.array(condition(name, depth - 1), { minLength: 1, maxLength: 3 }),
      }),
      weight: 2,
    },
    condition(name, depth - 1).map(condition => ({ operator: 'not', condition })),
    ...Object.entries(RELATIONS[name]).map(([relation, [target]]) =>
      optional(condition(target, depth - 1)).map(condition => ({
        operator: 'exists',
        relation,
        condition,
      })),
    ),
  )
}

function level(name, depth) {
  const includes = Object.entries(depth ? RELATIONS[name] : {}).map(([relation, [target]]) => [
    relation,
    fc.record(level(target, depth - 1)),
  ])
  return {
    where: optional(condition(name)),
    orderBy: optional(
      fc
        .uniqueArray(fc.constantFrom(...fieldsOf(name)), { minLength: 1, maxLength: 2 })
        .chain(fields =>
          fc.tuple(...fields.map(field => fc.constantFrom(`${field}.asc`, `${field}.desc`))),
        ),
    ),
    limit: optional(upTo(4)),
    columns: fc.oneof(
      { arbitrary: fc.constant(undefined), weight: 4 },
      fc
        .subarray(fieldsOf(name), { minLength: 1 })
        .map(fields => Object.fromEntries(fields.map(field => [field, true]))),
    ),
    include: optional(fc.record(Object.fromEntries(includes), { requiredKeys: [] })),
  }
}

const row = name => fc.record({ id: upTo(MAX_IDS[name]), ...FIELDS[name] })

const rowQuery = name =>
  fc
    .tuple(
      fc.oneof(
        fc.record(level(name, 2)),
        fc.record({
          orderBy: level(name, 0).orderBy,
          limit: upTo(3),
          where: optional(condition(name, 0)),
        }),
      ),
      fc.oneof(
        { arbitrary: fc.constant({}), weight: 8 },
        fc.record({ offset: upTo(3) }),
        fc.record({ keys: fc.array(upTo(MAX_IDS[name]), { maxLength: 6 }) }),
        ...['after', 'before', 'startAt'].map(cursor => fc.record({ [cursor]: row(name) })),
      ),
    )
    .map(([options, place]) => ({ options: { ...options, ...place } }))

const aggregate = name =>
  fc
    .tuple(
      fc.oneof(
        fc.constant({ fn: 'count' }),
        fc.record({
          fn: fc.constantFrom('sum', 'avg'),
          field: fc.constantFrom(...(name === 'posts' ? ['views', 'rating', 'authorId'] : ['id'])),
        }),
        fc.record({
          fn: fc.constantFrom('min', 'max'),
          field: fc.constantFrom(...comparableFieldsOf(name)),
        }),
      ),
      optional(condition(name)),
      optional(
        fc.subarray(comparableFieldsOf(name), {
          minLength: 1,
          maxLength: Math.min(2, comparableFieldsOf(name).length),
        }),
      ),
    )
    .map(([aggregate, where, groupBy]) => ({ aggregate, options: { where, groupBy } }))

/** `pick` chooses among the rows that exist at the time. With `isShown`, it chooses among those on screen, where a change matters most. */
const write = name =>
  fc.oneof(
    fc.record({ type: fc.constant('create'), item: row(name), isSerial: fc.boolean() }),
    {
      arbitrary: fc.record({
        type: fc.constant('update'),
        pick: fc.nat(40),
        isShown: fc.boolean(),
        item: fc.record(FIELDS[name], { requiredKeys: [] }),
      }),
      weight: 3,
    },
    {
      arbitrary: fc.record({
        type: fc.constant('delete'),
        pick: fc.nat(40),
        isShown: fc.boolean(),
      }),
      weight: 2,
    },
  )

/** Queries and writes that are mostly on one collection, so that they meet. */
export function around(focus) {
  const mostly = (make, weight) =>
    fc.oneof(
      ...Object.keys(FIELDS).map(name => ({
        arbitrary: make(name).map(value => ({ name, ...value })),
        weight: name === focus ? weight : 1,
      })),
    )
  return {
    rowQuery: mostly(rowQuery, 12),
    query: mostly(name => fc.oneof({ arbitrary: rowQuery(name), weight: 4 }, aggregate(name)), 12),
    write: mostly(write, 6),
  }
}

/** Picks a post and a contact among the first of those that exist at the time. */
export const mention = fc.record({ post: fc.nat(7), contact: fc.nat(4) })

export const tables = fc.record({
  ...Object.fromEntries(
    Object.keys(FIELDS).map(name => [
      name,
      fc.uniqueArray(row(name), {
        selector: ({ id }) => id,
        maxLength: MAX_IDS[name] - 2,
        size: 'max',
      }),
    ]),
  ),
  mentions: fc.array(mention, { maxLength: 15, size: 'max' }),
})
