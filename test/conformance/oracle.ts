import * as orm from 'drizzle-orm'

/** As [target, from, to, many, junction], where the junction is [table, from, to]. Stated again here, so that the oracle shares nothing with the code under test. */
export const RELATIONS = {
  users: {
    posts: ['posts', 'id', 'authorId', true],
    manager: ['users', 'managerId', 'id', false],
    reports: ['users', 'id', 'managerId', true],
  },
  posts: {
    author: ['users', 'authorId', 'id', false],
    comments: ['comments', 'id', 'postId', true],
    contacts: ['contacts', 'id', 'id', true, ['mentions', 'postId', 'contactId']],
  },
  comments: { post: ['posts', 'postId', 'id', false] },
  contacts: { posts: ['posts', 'id', 'id', true, ['mentions', 'contactId', 'postId']] },
}

/** Whether a row of `other` is related to `parent`, which is a row or a table. */
function isRelated({ db, tables: blog }, [, from, to, , junction], parent, other, depth = 0) {
  if (!junction) return orm.eq(other[to], parent[from])

  const [name, near, far] = junction
  const links = orm.aliasedTable(blog[name], `links${depth}`)
  const isLink = orm.and(orm.eq(links[near], parent[from]), orm.eq(links[far], other[to]))
  return orm.exists(db.select().from(links).where(isLink))
}

function toSql(source, name, table, condition, depth = 0) {
  const { db, tables: blog } = source
  if (!condition) return undefined
  const { operator, field, value } = condition
  if (operator === 'and' || operator === 'or') {
    return orm[operator](
      ...condition.conditions.map(part => toSql(source, name, table, part, depth)),
    )
  }
  if (operator === 'not') {
    return orm.sql`not (${toSql(source, name, table, condition.condition, depth)})`
  }
  if (operator === 'exists') {
    const relation = RELATIONS[name][condition.relation]
    const [target] = relation
    const other = orm.aliasedTable(blog[target], `level${depth}`)
    return orm.exists(
      db
        .select()
        .from(other)
        .where(
          orm.and(
            isRelated(source, relation, table, other, depth),
            toSql(source, target, other, condition.condition, depth + 1),
          ),
        ),
    )
  }
  if (operator.endsWith('etween')) {
    return orm[operator](table[field], condition.value1, condition.value2)
  }
  if (source.dialect === 'postgresql') return orm[operator](table[field], value)
  if (operator === 'ilike') {
    return orm.like(orm.sql`lower(${table[field]})`, orm.sql`lower(${value})`)
  }
  if (operator === 'notIlike') {
    return orm.notLike(orm.sql`lower(${table[field]})`, orm.sql`lower(${value})`)
  }
  return orm[operator](table[field], value)
}

/** What the database answers, by the plainest means: Drizzle's own operators, and a statement for each parent. */
export async function ask(
  source,
  name,
  { where, orderBy = [], limit, offset = 0, keys, columns, include = {}, after, before, startAt },
  join = undefined,
) {
  const { db, tables: blog } = source
  const table = blog[name]
  const order = [...orderBy, 'id.asc']
    .map(term => term.split('.'))
    .map(([field, direction]) => orm[direction](table[field]))
  const filter = orm.and(
    join,
    toSql(source, name, table, where),
    keys && orm.inArray(table.id, keys),
  )
  let rows = await db
    .select()
    .from(table)
    .where(filter)
    .orderBy(...order)

  const cursor = after ?? before ?? startAt
  if (cursor) {
    // The database places the cursor: it is sorted along with the rows, as one more. In a union, MySQL's enums and dates become text.
    const terms = [...orderBy, 'id.asc'].map(term => term.split('.'))
    const sortable = (field, value) =>
      field === 'role' && source.dialect === 'mysql'
        ? orm.sql`${value} = 'admin'`
        : orm.sql`${value}`
    const given = field =>
      cursor[field] instanceof Date && source.dialect === 'mysql'
        ? orm.sql`cast(${orm.sql.param(cursor[field], table[field])} as datetime(6))`
        : orm.sql.param(cursor[field], table[field])
    const selection = (valueOf, isCursor) =>
      orm.sql.join(
        [
          ...terms.map(
            ([field], n) => orm.sql`${sortable(field, valueOf(field))} as ${orm.sql.raw(`t${n}`)}`,
          ),
          orm.sql.raw(`${isCursor} as is_cursor`),
        ],
        orm.sql`, `,
      )
    const union = orm.sql`(select ${selection(field => table[field], 0)} from ${table} where ${filter ?? orm.sql`1 = 1`} union all select ${selection(given, 1)}) as placed`
    const placed = await db
      .select({ isCursor: orm.sql`is_cursor`.mapWith(Number) })
      .from(union)
      .orderBy(
        orm.sql.raw(
          `${terms.map(([, direction], n) => `t${n} ${direction}`)}, is_cursor ${after ? 'asc' : 'desc'}`,
        ),
      )
    const position = placed.findIndex(row => row.isCursor)
    rows = before ? rows.slice(0, position).reverse() : rows.slice(position)
  }
  rows = rows.slice(offset, offset + (limit ?? Infinity))
  if (before) rows.reverse()

  const results = []
  for (const row of rows) {
    const result = columns
      ? Object.fromEntries(Object.keys(columns).map(field => [field, row[field]]))
      : { ...row }
    for (const [relation, options] of Object.entries(include)) {
      const [target, , , many] = RELATIONS[name][relation]
      const join = isRelated(source, RELATIONS[name][relation], row, blog[target])
      const related = await ask(source, target, options, join)
      result[relation] = many ? related : (related[0] ?? null)
    }
    results.push(result)
  }
  return results
}

export async function askAggregate(source, name, { fn, field, groupBy, where }) {
  const { db, tables: blog } = source
  const table = blog[name]
  const groups = (groupBy ?? []).map(field => table[field])
  const extreme = () =>
    field === 'published'
      ? orm.sql`${orm.sql.raw(fn)}(case when ${table[field]} then 1 else 0 end)`.mapWith(
          n => Number(n) === 1,
        )
      : orm.sql`${orm.sql.raw(fn)}(${table[field]})`.mapWith(table[field])
  const total = () => orm[fn](orm.sql`${table[field]} * 1e0`).mapWith(Number)
  const value = { count: () => orm.count(), sum: total, avg: total, min: extreme, max: extreme }[
    fn
  ]()
  const selection = {
    value,
    ...Object.fromEntries((groupBy ?? []).map(field => [field, table[field]])),
  }
  const rows = await db
    .select(selection)
    .from(table)
    .where(toSql(source, name, table, where))
    .groupBy(...groups)
    .orderBy(...groups)
  return groupBy ? rows.map(({ value, ...group }) => ({ group, value })) : rows[0].value
}
