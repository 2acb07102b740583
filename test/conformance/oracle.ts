import * as orm from 'drizzle-orm'
import { alias } from 'drizzle-orm/sqlite-core'
import * as blog from '../fixtures/blog'

/** As [target, from, to, many]. Stated again here, so that the oracle shares nothing with the code under test. */
export const RELATIONS = {
  users: { posts: ['posts', 'id', 'authorId', true], manager: ['users', 'managerId', 'id', false], reports: ['users', 'id', 'managerId', true] },
  posts: { author: ['users', 'authorId', 'id', false], comments: ['comments', 'id', 'postId', true] },
  comments: { post: ['posts', 'postId', 'id', false] },
  contacts: {},
}

function toSql(db, name, table, condition, depth = 0) {
  if (!condition) return undefined
  const { operator, field, value } = condition
  if (operator === 'and' || operator === 'or') return orm[operator](...condition.conditions.map(part => toSql(db, name, table, part, depth)))
  if (operator === 'not') return orm.sql`not (${toSql(db, name, table, condition.condition, depth)})`
  if (operator === 'exists') {
    const [target, from, to] = RELATIONS[name][condition.relation]
    const other = alias(blog[target], `level${depth}`)
    return orm.exists(db.select().from(other).where(orm.and(orm.eq(other[to], table[from]), toSql(db, target, other, condition.condition, depth + 1))))
  }
  if (operator.endsWith('etween')) return orm[operator](table[field], condition.value1, condition.value2)
  if (operator === 'ilike') return orm.like(orm.sql`lower(${table[field]})`, orm.sql`lower(${value})`)
  if (operator === 'notIlike') return orm.notLike(orm.sql`lower(${table[field]})`, orm.sql`lower(${value})`)
  return orm[operator](table[field], value)
}

/** What the database answers, by the plainest means: Drizzle's own operators, and a statement for each parent. */
export async function ask(db, name, { where, orderBy = [], limit, offset = 0, keys, columns, include = {}, after, before, startAt }, join = undefined) {
  const table = blog[name]
  const order = [...orderBy, 'id.asc'].map(term => term.split('.')).map(([field, direction]) => orm[direction](table[field]))
  const filter = orm.and(join, toSql(db, name, table, where), keys && orm.inArray(table.id, keys))
  let rows = await db.select().from(table).where(filter).orderBy(...order)

  const cursor = after ?? before ?? startAt
  if (cursor) {
    // The database places the cursor: it is sorted along with the rows, as one more.
    const fields = [...new Set([...orderBy.map(term => term.split('.')[0]), 'id'])]
    const values = fields.map(field => orm.sql`${orm.sql.param(cursor[field], table[field])}`)
    const terms = [...orderBy, 'id.asc'].map(term => term.split('.')).map(([field, direction]) => `${fields.indexOf(field) + 1} ${direction}`)
    const placed = await db.values(orm.sql`select ${orm.sql.join(fields.map(field => table[field]), orm.sql`, `)}, 0 from ${table} where ${filter ?? orm.sql`1 = 1`}
      union all select ${orm.sql.join(values, orm.sql`, `)}, 1 order by ${orm.sql.raw(`${terms}, ${fields.length + 1} ${after ? 'asc' : 'desc'}`)}`)
    const position = placed.findIndex(row => Number(row[fields.length]) === 1)
    rows = before ? rows.slice(0, position).reverse() : rows.slice(position)
  }
  rows = rows.slice(offset, offset + (limit ?? Infinity))
  if (before) rows.reverse()

  const results = []
  for (const row of rows) {
    const result = columns ? Object.fromEntries(Object.keys(columns).map(field => [field, row[field]])) : { ...row }
    for (const [relation, options] of Object.entries(include)) {
      const [target, from, to, many] = RELATIONS[name][relation]
      const related = await ask(db, target, options, orm.eq(blog[target][to], row[from]))
      result[relation] = many ? related : related[0] ?? null
    }
    results.push(result)
  }
  return results
}

export async function askAggregate(db, name, { fn, field, groupBy, where }) {
  const table = blog[name]
  const groups = (groupBy ?? []).map(field => table[field])
  const value = fn === 'count' ? orm.count() : fn === 'sum' || fn === 'avg' ? orm[fn](table[field]).mapWith(Number) : orm[fn](table[field])
  const selection = { value, ...Object.fromEntries((groupBy ?? []).map(field => [field, table[field]])) }
  const rows = await db.select(selection).from(table).where(toSql(db, name, table, where)).groupBy(...groups).orderBy(...groups)
  return groupBy ? rows.map(({ value, ...group }) => ({ group, value })) : rows[0].value
}
