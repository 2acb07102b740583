import { and, eq, exists, inArray, isNull, not, notExists, or, sql } from 'drizzle-orm'

/** The types of the columns in the database. Those that the schema lacks can only be spelled out. */
const COLUMNS = {
  notes: { id: 'int', teamId: 'int', score: 'int', owner: 'text', email: 'text', pinned: 'flag' },
  members: { id: 'int', teamId: 'int', score: 'int', person: 'text', email: 'text', owner: 'text' },
  teams: { id: 'int', owner: 'text', pinned: 'flag' },
}

export const VALUES = {
  int: [0, 1, 2, 3],
  text: ['ann', 'ann', 'Ann', 'bob', '1', '01', "a' or 'b", 'x and y'],
  flag: [true, false],
}

/** A random condition on `notes`. `pick` chooses a member of a list. Some are not valid SQL. */
export function randomSql({ dialect, db, tables, alias }, pick) {
  const { raw } = sql
  const any = (...makers) => pick(makers)()
  const keyword = word => raw(pick([word, word, word.toUpperCase()]))
  const quote = name => (dialect === 'mysql' ? `\`${name}\`` : `"${name}"`)
  const spelled = name => pick([name, name, quote(name)])

  function source(scope) {
    const name = pick(['members', 'members', 'teams', 'notes'])
    // An alias may be the name of another table, or one that is in use further out.
    const as = pick([undefined, undefined, 'm', 't', `s${scope.length}`, 'notes'])
    return { name, as, table: as ? alias(tables[name], as) : tables[name] }
  }

  function tableSql({ name, as }) {
    const table = pick([tables[name], raw(spelled(name))])
    return as ? sql`${table} ${raw(pick(['', 'as ']) + spelled(as))}` : sql`${table}`
  }

  function column({ name, as = name, table }, type) {
    const fields = Object.keys(COLUMNS[name]).filter(field => COLUMNS[name][field] === type)
    if (!fields.length) return value(type)

    const field = pick(fields)
    const stored = field.replace('Id', '_id')
    return any(
      () => table[field] ?? raw(stored),
      () => table[field] ?? raw(`${as}.${stored}`),
      () => raw(pick([spelled(stored), stored.toUpperCase()])),
      () => raw(`${spelled(as)}.${spelled(stored)}`),
      () => sql`${table}.${sql.identifier(stored)}`,
    )
  }

  function value(type) {
    const chosen = pick(VALUES[type])
    const literal = type === 'text' ? `'${chosen.replaceAll("'", "''")}'` : String(chosen)
    return pick([sql`${chosen}`, raw(literal)])
  }

  const someType = () => pick(['int', 'int', 'text', 'text', 'flag'])
  const near = scope => pick([scope.at(-1), scope.at(-1), pick(scope)])

  function plain(scope) {
    const type = someType()
    const left = column(near(scope), type)
    return any(
      () => eq(left, pick(VALUES[type])),
      () => sql`${left} = ${value(type)}`,
      () => sql`${value(type)}=${left}`,
      () => sql`(${left}) = (${value(type)})`,
      () => inArray(left, VALUES[type].slice(pick([1, 2, 9]))),
      () => sql`${left} ${keyword('in')} (${value(type)}, ${pick([value(type), raw('null')])})`,
      () => isNull(left),
      () => sql`${left} is ${raw(pick(['null', 'not null']))}`,
      () => sql`${left} = ${column(pick(scope), type)}`,
      () => sql`${raw(pick(['', 'not ']))}${column(near(scope), 'flag')}`,
    )
  }

  function tricky(scope) {
    const at = near(scope)
    const [a, b, c] = [plain(scope), plain(scope), plain(scope)]
    const [int, text] = [column(at, 'int'), column(at, 'text')]
    return any(
      () => not(a),
      () => sql`not ${a} and ${b}`,
      () => sql`not (${a} and ${b})`,
      () => sql`case when ${a} and ${b} and ${c} then false else true end`,
      () => sql`(${a} and ${b}) is not true`,
      () => sql`(${a}) = false`,
      () => sql`${column(at, 'flag')} between false and ${column(at, 'flag')}`,
      () => sql`${int} not between 1 and ${int} and ${a}`,
      () => sql`${int} not in (1, 2)`,
      () => sql`${int} = 1 + 1`,
      () => sql`${a} -- and ${raw('id = 1')}\n`,
      () => sql`${a} /* and id = 1 */ or ${b}`,
      () => sql`${a} /* ( */ and ${b} /* ) */`,
      () => sql`${text} <> ' and id = 1 and '`,
      () => sql`lower(${text}) = 'ann'`,
      () => sql`coalesce(${a} and ${b}, true)`,
      () => sql`${int} = ${pick(['1', '01'])}`,
      () => sql`(select count(*) = 0 from teams where id = 1 and ${a})`,
      () => sql`${pick([true, false])} or ${a}`,
      ...{
        sqlite: [
          () => sql`${text} = 'ANN' collate nocase`,
          () => sql`${text} = "ann"`,
          () => sql`${text} = ${raw('1')}`,
          () => sql`${a} and [owner] = 'ann' or ${b}`,
        ],
        postgresql: [
          () => sql`${int}::text = '1'`,
          () => sql`${text} <> $$ and id = 1 and $$`,
          () => sql`${text} <> E'\\' and id = 1 and \\''`,
          () => sql`${a} /* /* */ and id = 1 -- */\n`,
          () => sql`true = any(array[${a} and ${b} and ${c}, true])`,
        ],
        mysql: [
          () => sql`${a} and ${b} || ${c}`,
          () => sql`${a} and ${b} xor ${c}`,
          () => sql`"owner" = 'owner'`,
          () => sql`${text} = ${pick([0, 1])}`,
          () => sql`${a} /*! or true */`,
          () => sql`${a} # and id = 1\n`,
          () => sql`${text} <> '\\' and id = 1 and \\''`,
        ],
      }[dialect],
    )
  }

  function subquery(scope, depth) {
    const first = source(scope)
    const second = pick([undefined, undefined, source(scope)])
    const inner = second ? [...scope, second, first] : [...scope, first]
    const type = pick(['int', 'int', 'text'])
    const link = (a, b) =>
      eq(column(a, type), sql`${column(b, pick([...Array(9).fill(type), someType()]))}`)

    const isExists = pick([true, false])
    const filter = condition(inner, depth - 1)
    const where = isExists ? and(link(first, near(scope)), sql`(${filter})`) : filter
    const output = column(pick([first, second ?? first]), type)
    const on = second && link(first, second)

    const select = any(built, written, written)
    if (isExists) return pick([exists, exists, exists, notExists])(select)
    const compared = pick([column(near(scope), type), column(near(scope), type), value(type)])
    return sql`${compared} ${raw(pick(['in', 'in', 'in', '=', 'not in']))} ${select}`

    function built() {
      const from = db.select({ value: output }).from(first.table)
      const joined = second
        ? from[pick(['innerJoin', 'innerJoin', 'leftJoin'])](second.table, on)
        : from
      return joined.where(where)
    }

    function written() {
      const join = raw(pick(['join', 'inner join', 'left join', 'right join']))
      const from = second
        ? pick([
            sql`${tableSql(first)} ${join} ${tableSql(second)} on ${on} where`,
            sql`${tableSql(first)}, ${tableSql(second)} where ${on} and`,
          ])
        : sql`${tableSql(first)} ${keyword('where')}`
      const selected = pick([output, output, output, sql`distinct ${output}`, sql`max(${output})`])
      const tail = pick([
        ...Array(6).fill(sql``),
        sql`order by ${output} desc limit 1`,
        sql`union select ${value(type)}`,
        sql`group by ${output}`,
        sql`having count(*) = 0`,
      ])
      return sql`(${keyword('select')} ${selected} from ${from} ${where} ${tail})`
    }
  }

  function condition(scope, depth) {
    if (!depth) return pick([plain, plain, plain, tricky])(scope)
    const part = () => condition(scope, depth - 1)
    return any(
      part,
      () => and(part(), part()),
      () => or(part(), part()),
      () => sql`${part()} ${keyword(pick(['and', 'or']))} ${part()}`,
      () => subquery(scope, depth),
      () => subquery(scope, depth),
    )
  }

  return condition([{ name: 'notes', table: tables.notes }], pick([0, 1, 1, 2, 2, 3]))
}
