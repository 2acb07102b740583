/**
 * Splits lexemes at their keywords: a condition at `and` and `or`, and a select into its clauses.
 * Each function gives `undefined` unless it is sure that the database splits them in the same way.
 */
import type { Lexeme, Path } from './lexer'
import type { Identifier, Syntax } from './syntax'

/** A table in the `from` of a select. */
export interface TableClause {
  path: Path
  alias?: Identifier
  /** The condition of its join. */
  on?: Lexeme[]
}

/** A select whose rows are some of the combinations of rows that pass `where` and each `on`. */
export interface SelectClauses {
  /** What is selected, without aliases: a name, a value or a star each. */
  outputs: Lexeme[]
  tables: TableClause[]
  where?: Lexeme[]
  order?: Lexeme[]
  isLimited: boolean
}

const wordSet = (words: string): ReadonlySet<string | undefined> => new Set(words.split(' '))

/** With one of these, a select can have rows that its tables and its `where` do not account for. */
const OTHER_CLAUSES = wordSet(
  'select with values table union intersect except minus group having window offset fetch for ' +
    'into procedure lock',
)
const TAIL_CLAUSES = wordSet('order limit')
const OTHER_JOINS = wordSet('left right full outer natural cross using lateral straight_join')

/** The members of an `or`, each as the members of an `and`. */
export function splitCondition(lexemes: Lexeme[], syntax: Syntax): Lexeme[][][] | undefined {
  const hasCase = lexemes.some(({ word }) => word === 'case')
  let term: Lexeme[] = []
  let terms = [term]
  const alternatives = [terms]
  let openCases = 0
  let openBetweens = 0

  for (const lexeme of lexemes) {
    const { word = '' } = lexeme
    if (OTHER_CLAUSES.has(word) || TAIL_CLAUSES.has(word)) return undefined
    if (syntax.looseOperators?.test(word)) return undefined

    if (word === 'case') openCases++
    if (word === 'end' && hasCase) openCases--
    // A column may be called `end`, and then it is not known which `end` closes the `case`.
    if (openCases < 0) return undefined

    const keyword = openCases ? undefined : word
    if (keyword === 'or') {
      if (openBetweens) return undefined
      term = []
      terms = [term]
      alternatives.push(terms)
    } else if (keyword === 'and' && !openBetweens) {
      term = []
      terms.push(term)
    } else {
      if (keyword === 'between') openBetweens++
      if (keyword === 'and') openBetweens--
      term.push(lexeme)
    }
  }
  return alternatives
}

/** The runs of lexemes between the occurrences of a word. */
export function splitAt(lexemes: Lexeme[], word: string): Lexeme[][] {
  let run: Lexeme[] = []
  const runs = [run]
  for (const lexeme of lexemes) {
    if (lexeme.word === word) {
      run = []
      runs.push(run)
    } else {
      run.push(lexeme)
    }
  }
  return runs
}

/** What comes before the first occurrence of a word, and what comes after it if it occurs. */
export function cutAt(lexemes: Lexeme[], word: string): [Lexeme[], Lexeme[] | undefined] {
  const position = lexemes.findIndex(lexeme => lexeme.word === word)
  if (position < 0) return [lexemes, undefined]
  return [lexemes.slice(0, position), lexemes.slice(position + 1)]
}

/** Lexemes without the parentheses that enclose all of them. */
export function unwrap(lexemes: Lexeme[]): Lexeme[] {
  const [first] = lexemes
  return lexemes.length === 1 && first?.kind === 'group' ? unwrap(first.members) : lexemes
}

/** The lexemes as text to match a pattern against, in which all but words and signs are `_`. */
export function shapeOf(lexemes: Lexeme[]): string {
  return lexemes.map(({ word }) => word ?? '_').join(' ')
}

export function splitSelect(lexemes: Lexeme[]): SelectClauses | undefined {
  const [first, second] = lexemes
  const body = lexemes.slice(second?.word === 'distinct' ? 2 : 1)
  if (first?.word !== 'select' || body.some(({ word }) => OTHER_CLAUSES.has(word))) return undefined

  const [beforeLimit, limit] = cutAt(body, 'limit')
  const [beforeOrder, order] = cutAt(beforeLimit, 'order')
  const [beforeWhere, where] = cutAt(beforeOrder, 'where')
  const [selected, from = []] = cutAt(beforeWhere, 'from')

  if (limit && (limit.length !== 1 || limit[0]?.kind !== 'value')) return undefined
  // An aggregate in the order, as among the outputs, makes one row out of none.
  if (order?.some(({ kind }) => kind === 'group')) return undefined

  const outputs = splitAt(selected, ',').map(outputOf)
  const tables = splitTables(from)
  if (!tables || !outputs.every(output => output !== undefined)) return undefined
  return { outputs, tables, where, order, isLimited: limit !== undefined }
}

function outputOf(lexemes: Lexeme[]): Lexeme | undefined {
  const [expression] = cutAt(lexemes, 'as')
  const last = expression.at(-1)
  if (/^(?:\S+ \. )?\*$/.test(shapeOf(expression))) return last

  const isPlain = expression.length === 1 && (last?.kind === 'path' || last?.kind === 'value')
  return isPlain ? last : undefined
}

/** Takes tables with commas between them, or with inner joins, but not with both. */
function splitTables(from: Lexeme[]): TableClause[] | undefined {
  if (from.some(({ word }) => OTHER_JOINS.has(word))) return undefined

  const listed = splitAt(from, ',')
  const joined = splitAt(from, 'join').map(run =>
    run.at(-1)?.word === 'inner' ? run.slice(0, -1) : run,
  )
  if (listed.length > 1 && joined.length > 1) return undefined

  const tables = (listed.length > 1 ? listed : joined).map(tableOf)
  return tables.every(table => table !== undefined) ? tables : undefined
}

function tableOf(lexemes: Lexeme[]): TableClause | undefined {
  const [[path, ...rest], on] = cutAt(lexemes, 'on')
  // A second `on` belongs to an earlier join.
  if (path?.kind !== 'path' || on?.some(({ word }) => word === 'on')) return undefined
  if (!rest.length) return { path, on }

  const [alias, ...excess] = rest[0]?.word === 'as' ? rest.slice(1) : rest
  if (alias?.kind !== 'path' || alias.parts.length > 1 || excess.length) return undefined
  return { path, alias: alias.parts[0], on }
}
