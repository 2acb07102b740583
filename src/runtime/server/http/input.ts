import { isRecord, type Row } from '../../model/catalog'
import { invalidQuery, StoreError } from '../../model/errors'
import { checkLimit, type Limits } from '../../model/limits'
import { unwrap } from './superjson'

/** Code that walks a value would overflow the stack on much deeper JSON. SQLite stops at 1,000 too. */
const MAX_JSON_DEPTH = 500

export function parseJson(text: string, what: string): unknown {
  let value: unknown
  try {
    value = JSON.parse(text)
  }
  catch (error) {
    throw new StoreError('invalid_json', `${what} is not valid JSON: ${(error as Error).message}`)
  }
  if (text.length > 2 * MAX_JSON_DEPTH && isDeeperThan(value, MAX_JSON_DEPTH)) throw new StoreError('limit_exceeded', `${what} is nested more than ${MAX_JSON_DEPTH} levels deep.`)
  return value
}

function isDeeperThan(value: unknown, depth: number): boolean {
  return typeof value === 'object' && value !== null && (depth === 0 || Object.values(value).some(member => isDeeperThan(member, depth - 1)))
}

/** Within the server, a part of a request's body may be text. */
export interface Body {
  read: () => Promise<{ done?: boolean, value?: Uint8Array | string }>
}

/** Reads a JSON body, and stops as soon as it is past the limit. A byte-order mark is skipped. */
export async function readJsonBody(header: (name: string) => string | undefined, body: Body | undefined, limits: Limits): Promise<unknown> {
  const [, charset = 'utf-8'] = /charset="?([\w-]+)/i.exec(header('content-type') ?? '') ?? []
  if (!/^application\/(?:[\w.-]+\+)?json\s*(?:;|$)/i.test(header('content-type') ?? '') || !/^utf-?8$/i.test(charset)) {
    throw new StoreError('not_json', 'Send the body as JSON in UTF-8, with the header "Content-Type: application/json".')
  }
  checkLimit(limits, 'maxBodyBytes', Number(header('content-length')))

  const decoder = new TextDecoder('utf-8', { fatal: true })
  const decode = (bytes?: Uint8Array): string => {
    try {
      return decoder.decode(bytes, { stream: !!bytes })
    }
    catch {
      throw new StoreError('invalid_json', 'The body is not valid UTF-8. Save it in that encoding.')
    }
  }
  let text = ''
  let size = 0
  for (let part = await body?.read(); part && !part.done; part = await body?.read()) {
    const bytes = typeof part.value === 'string' ? new TextEncoder().encode(part.value) : part.value!
    checkLimit(limits, 'maxBodyBytes', size += bytes.length)
    text += decode(bytes)
  }
  return parseJson(text + decode(), 'The body')
}

const ALWAYS_JSON = ['where', 'include', 'with', 'columns', 'startAt', 'aggregate', 'superjson']
const LISTS = ['orderBy', 'keys']

/** The options in a query string. Parameters that are not options stay text, for hooks to read. */
export function parseSearch(search: string): Row {
  const params = new URLSearchParams(search)
  const { superjson, ...options } = Object.fromEntries([...new Set(params.keys())].map((name): [string, unknown] => {
    const texts = params.getAll(name)
    const read = (text: string, isJson: boolean): unknown => isJson ? parseJson(text, `The parameter "${name}"`) : text
    if (LISTS.includes(name)) return [name, texts.flatMap(text => read(text, text.startsWith('[')))]
    const isJson = ALWAYS_JSON.includes(name) || ((name === 'after' || name === 'before') && texts[0]!.startsWith('{'))
    if (isJson && texts.length > 1) throw invalidQuery(`The parameter "${name}" is given more than once.`)
    return [name, texts.length > 1 ? texts : read(texts[0]!, isJson)]
  }))
  return { ...options, ...parseOptions(superjson) }
}

/** Options that came as JSON, bare or wrapped. */
export function parseOptions(input: unknown): Row {
  const options = unwrap(input) ?? {}
  if (!isRecord(options)) throw invalidQuery('The options of a query must be a JSON object.')
  return options
}
