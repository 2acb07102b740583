/** Parses the body and the query string of a request, within the limits on size and depth. */
import { Buffer } from 'node:buffer'
import { defined } from '../../model/assert'
import { invalidQuery, StoreError } from '../../model/errors'
import { checkLimit, type Limits } from '../../model/limits'
import { isRecord, type Row } from '../../model/schema/catalog'
import type { GetHeader } from '../access/caller'
import { unwrap } from './superjson'

/** Code that walks much deeper JSON would overflow the stack. SQLite's own limit is 1,000. */
const MAX_JSON_DEPTH = 500

/** `what` names the text in an error, such as "The body". */
export function parseJson(text: string, what: string): unknown {
  let value: unknown
  try {
    value = JSON.parse(text)
  } catch (error) {
    throw new StoreError('invalid_json', `${what} is not valid JSON: ${(error as Error).message}`)
  }

  // Each level takes two brackets, so a short text needs no walk.
  const mayBeTooDeep = text.length > 2 * MAX_JSON_DEPTH
  if (mayBeTooDeep && isDeeperThan(value, MAX_JSON_DEPTH)) {
    throw new StoreError(
      'limit_exceeded',
      `${what} is nested more than ${MAX_JSON_DEPTH} levels deep.`,
    )
  }
  return value
}

function isDeeperThan(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return false
  return depth === 0 || Object.values(value).some(member => isDeeperThan(member, depth - 1))
}

/** The reader of a request's body. A request made within the process may have text for chunks. */
export interface Body {
  read: () => Promise<{ done?: boolean; value?: Uint8Array | string }>
}

/** Reads a JSON body, and stops as soon as it is past the limit. A byte-order mark is skipped. */
export async function readJsonBody(
  header: GetHeader,
  body: Body | undefined,
  limits: Limits,
): Promise<unknown> {
  if (!isJsonInUtf8(header('content-type') ?? '')) {
    throw new StoreError(
      'not_json',
      'Send the body as JSON in UTF-8, with the header "Content-Type: application/json".',
    )
  }
  checkLimit(limits, 'maxBodyBytes', Number(header('content-length')))

  const bytes = body ? await readBytes(body, limits) : new Uint8Array()
  return parseJson(decodeUtf8(bytes), 'The body')
}

async function readBytes(body: Body, limits: Limits): Promise<Uint8Array> {
  const chunks: Uint8Array[] = []
  let size = 0
  for (let next = await body.read(); !next.done; next = await body.read()) {
    const value = defined(next.value, 'Expected a chunk until the body has ended')
    const chunk = typeof value === 'string' ? Buffer.from(value) : value
    size += chunk.length
    checkLimit(limits, 'maxBodyBytes', size)
    chunks.push(chunk)
  }

  // Most bodies are one chunk, which needs no copy.
  const [first] = chunks
  return first && chunks.length === 1 ? first : Buffer.concat(chunks)
}

function isJsonInUtf8(contentType: string): boolean {
  if (contentType === 'application/json') return true
  if (!/^application\/(?:[\w.-]+\+)?json\s*(?:;|$)/i.test(contentType)) return false

  const charset = /charset="?([\w-]+)/i.exec(contentType)?.[1] ?? 'utf-8'
  return /^utf-?8$/i.test(charset)
}

const UTF8 = new TextDecoder('utf-8', { fatal: true })

function decodeUtf8(bytes: Uint8Array): string {
  try {
    return UTF8.decode(bytes)
  } catch {
    throw new StoreError('invalid_json', 'The body is not valid UTF-8. Save it in that encoding.')
  }
}

const ALWAYS_JSON = ['where', 'startAt', 'aggregate', 'superjson']
const JSON_OR_NAMES = ['include', 'with', 'columns']
const JSON_OR_CURSOR = ['after', 'before']
/** These may be repeated, and each occurrence is one member or a JSON list of members. */
const LISTS = ['orderBy', 'keys']

/** The options in a query string. Parameters that are not options stay text, for hooks to read. */
export function parseSearch(search: string): Row {
  if (!search) return {}
  const params = new URLSearchParams(search)
  const names = [...new Set(params.keys())]
  const entries = names.map(name => [name, parseParameter(name, params.getAll(name))] as const)
  const { superjson, ...options } = Object.fromEntries(entries)
  return { ...options, ...parseOptions(superjson) }
}

/** `texts` has one value for each time that the parameter occurs. */
function parseParameter(name: string, texts: string[]): unknown {
  const what = `The parameter "${name}"`
  if (LISTS.includes(name)) {
    return texts.flatMap(text => (text.startsWith('[') ? parseJson(text, what) : text))
  }

  const json = texts.find(text => holdsJson(name, text))
  if (json === undefined) return texts.length > 1 ? texts : texts[0]
  if (texts.length > 1) throw invalidQuery(`${what} is given more than once.`)
  return parseJson(json, what)
}

function holdsJson(name: string, text: string): boolean {
  if (JSON_OR_NAMES.includes(name)) return /^\s*(?:[{["]|null$)/.test(text)
  if (JSON_OR_CURSOR.includes(name)) return text.startsWith('{')
  return ALWAYS_JSON.includes(name)
}

/** Options that came as JSON, with or without SuperJSON's wrapper. */
export function parseOptions(input: unknown): Row {
  const options = unwrap(input) ?? {}
  if (!isRecord(options)) throw invalidQuery('The options of a query must be a JSON object.')
  return options
}
