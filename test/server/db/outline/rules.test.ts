import { and, eq, exists, inArray, isNull, notExists, or, sql } from 'drizzle-orm'
import { expect, it } from 'vitest'
import { dependenciesOf } from '../../../../src/runtime/server/realtime/subscriptions/dependencies'
import { describeWorlds } from './world'

/** A condition in short. `teamId>members.teamId(...)` is an `exists`, and `*` is every row. */
function show(condition) {
  if (!condition) return '*'
  const { operator, conditions, relation, field, values } = condition
  if (conditions) return `${operator}(${conditions.map(show).join(', ')})`
  if (!relation) return `${field.name} ${operator} ${values.join('|')}`.trim()
  return `${namesOf(relation.from)}>${relation.target.name}.${namesOf(relation.to)}(${show(condition.condition)})`
}

const namesOf = fields => fields.map(({ name }) => name).join('+')

const MEMBER = 'teamId>members.teamId(person eq ann)'
const IN_TEAMS = "team_id in (select team_id from members where person = 'ann')"

const teamsOfAnn = ({ db, members }) =>
  db.select({ id: members.teamId }).from(members).where(eq(members.person, 'ann'))

const OUTLINES = [
  ["owner = 'ann'", 'owner eq ann'],
  ["'it''s' = NOTES.Owner", { mysql: '*', other: "owner eq it's" }],
  ['"notes"."owner" = \'ann\'', { mysql: '*', other: 'owner eq ann' }],
  ["`notes`.`owner` = 'ann'", { postgresql: '*', other: 'owner eq ann' }],
  ["pinned or owner = 'ann' and score > 1", 'or(pinned eq true, owner eq ann)'],
  ['not pinned and team_id is null', 'and(pinned eq false, teamId isNull)'],
  ['score in (1, 2, null) -- or all\n/* of them */', 'score inArray 1|2'],
  ["score between 1 and 2 and owner = 'a or b'", 'owner eq a or b'],
  ['case when pinned or id = 1 then true end and score = 1', 'score eq 1'],
  [IN_TEAMS, MEMBER],
  ["team_id = (select team_id from members where person = 'ann' order by id limit 1)", MEMBER],
  ["exists (select * from members m where m.team_id = notes.team_id and person = 'ann')", MEMBER],
  ["'ann' in (select person from members where notes.team_id = team_id)", MEMBER],
  [
    "team_id in (select id from teams where pinned or id in (select team_id from members where person = 'ann'))",
    'teamId>teams.id(or(pinned eq true, id>members.teamId(person eq ann)))',
  ],
  [
    "exists (select 1 from members as m join teams t on t.id = m.team_id where t.id = notes.team_id and m.person = 'ann')",
    'teamId>teams.id(id>members.teamId(person eq ann))',
  ],
  [
    "owner in (select a.person from members a, members b where a.team_id = b.team_id and b.person = 'ann')",
    `owner>members.person(${MEMBER})`,
  ],
  [
    'exists (select 1 from members where team_id = notes.team_id and person = notes.owner)',
    'teamId+owner>members.teamId+person(*)',
  ],
  [({ notes }) => sql`${notes.owner} = ${'ann'} or ${false}`, 'owner eq ann'],
  [({ notes }) => or(eq(notes.owner, 'ann'), inArray(notes.teamId, [])), 'owner eq ann'],
  [({ notes }) => inArray(notes.teamId, []), 'or()'],
  [
    ({ notes }) => and(isNull(notes.score), inArray(notes.teamId, [1, 2])),
    'and(score isNull, teamId inArray 1|2)',
  ],
  [
    app => or(eq(app.notes.owner, 'ann'), inArray(app.notes.teamId, teamsOfAnn(app))),
    `or(owner eq ann, ${MEMBER})`,
  ],
  [app => sql`${app.notes.teamId} in (${teamsOfAnn(app)})`, MEMBER],
  [
    ({ db, alias, notes, members }) => {
      const mine = alias(members, 'mine')
      const isMine = and(eq(mine.teamId, notes.teamId), eq(mine.person, 'ann'))
      return exists(db.select().from(mine).where(isMine))
    },
    MEMBER,
  ],
  [
    ({ db, notes, members, teams }) => {
      const joined = db
        .select({ id: teams.id })
        .from(teams)
        .innerJoin(members, eq(members.teamId, teams.id))
      return inArray(notes.teamId, joined.where(eq(members.person, 'ann')))
    },
    'teamId>teams.id(id>members.teamId(person eq ann))',
  ],
  [
    ({ notes, members }) =>
      sql`exists (select 1 from ${members} where ${members.teamId} = ${notes.teamId} and ${members.person} = ${'ann'})`,
    MEMBER,
  ],

  ["not (owner = 'ann')", '*'],
  ["owner = 'ann' or score > 1", '*'],
  ["score = '1'", '*'],
  ['owner = 1', '*'],
  ["email = 'ann'", { sqlite: '*', other: 'email eq ann' }],
  ['owner in (select email from members)', { sqlite: '*', other: 'owner>members.email(*)' }],
  ['score in (select person from members)', '*'],
  ['owner in (select person from visits)', '*'],
  ["exists (select 1 from members where owner = 'ann')", '*'],
  ['exists (select count(*) from members where team_id = notes.team_id)', '*'],
  ['exists (select 1 from members notes where notes.id = 1)', '*'],
  ['team_id in (select team_id from members union select 1)', '*'],
  ["id = 1 and owner = 'a' || 'b'", { mysql: '*', other: 'id eq 1' }],
]

const DEPENDENCIES = [
  [IN_TEAMS, ['members: person eq ann, reading person+teamId']],
  [`${IN_TEAMS} or score > 1`, ['members: person eq ann, reading person+teamId']],
  [
    "team_id in (select team_id from members where person = 'ann' and score > 0)",
    ['members: person eq ann, reading all'],
  ],
  [`${IN_TEAMS} and score < (select count(*) from members)`, ['members: *, reading all']],
  ["'ann' = (select person from members where id = 1)", ['members: id eq 1, reading id+person']],
  [
    "team_id in (select t.id from teams t join members m on m.team_id = t.id where m.person = 'ann')",
    [
      'members: person eq ann, reading teamId+person',
      'teams: id>members.teamId(person eq ann), reading id, but not new rows',
    ],
  ],
  [
    ({ db, notes, members }) =>
      notExists(
        db
          .select({ one: sql`1` })
          .from(members)
          .where(and(eq(members.person, 'ann'), eq(members.teamId, notes.teamId))),
      ),
    ['members: person eq ann, reading person+teamId'],
  ],
]

const FIELDS_READ = [
  ["owner = 'id'", 'owner'],
  ['team_id in (select id from teams where pinned)', 'teamId'],
  ["lower(owner) = 'ann' or pinned", 'owner+pinned'],
  ['id > 1', 'id'],
  ['to_json(notes) is not null', 'id+teamId+owner+email+pinned+score'],
]

describeWorlds(world => {
  function filterOf(rule) {
    const { db, alias, tables } = world()
    return world().filterOf(
      typeof rule === 'string' ? sql.raw(rule) : rule({ db, alias, ...tables }),
    )
  }

  function dependenciesUnder(rule) {
    const { backend } = world()
    return dependenciesOf(backend, backend.catalog.get('notes'), filterOf(rule))
  }

  it.each(OUTLINES)('outlines %s', (rule, expected) => {
    const outline = expected[world().dialect] ?? expected.other ?? expected
    expect(show(filterOf(rule).outline)).toBe(outline)
  })

  it.each(DEPENDENCIES)('knows the rows that are read by %s', (rule, expected) => {
    const shown = dependenciesUnder(rule).map(({ collection, filter, fields, ignoresCreates }) => {
      const reading = `reading ${fields ? namesOf(fields) : 'all'}`
      const creates = ignoresCreates ? ', but not new rows' : ''
      return `${collection.name}: ${show(filter.condition)}, ${reading}${creates}`
    })
    expect(shown).toEqual(expected)
  })

  it.each(FIELDS_READ)('knows the fields that are read by %s', (rule, expected) => {
    const { database, catalog } = world().backend
    expect(namesOf(database.filters.fieldsReadBy(catalog.get('notes'), filterOf(rule)))).toBe(
      expected,
    )
  })

  it('gives equal joins one relation, and different joins different ids', () => {
    const joinOn = (from, to) =>
      dependenciesUnder(
        `team_id in (select id from teams where ${from} in (select ${to} from members))`,
      ).at(-1)
    const joins = [joinOn('id', 'id'), joinOn('id', 'team_id'), joinOn('owner', 'person')]

    expect(new Set(joins.map(({ filterId }) => filterId)).size).toBe(3)
    expect(joinOn('id', 'id').filter.condition.relation).toBe(joins[0].filter.condition.relation)
  })

  it('outlines subqueries that are nested 60 deep', () => {
    let rule = "owner = 'ann'"
    for (let level = 0; level < 60; level++) rule = `id in (select id from teams where ${rule})`
    expect(show(filterOf(rule).outline)).toBe(
      `${'id>teams.id('.repeat(60)}owner eq ann${')'.repeat(60)}`,
    )
  })
})
