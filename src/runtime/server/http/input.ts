import { Buffer } from 'node:buffer'
import { isRecord, type Row } from '../../model/schema/catalog'
import { invalidQuery, StoreError } from '../../model/errors'
import { checkLimit, type Limits } from '../../model/limits'
import { unwrap } from './superjson'

/** Code that walks a value would overflow the stack on much deeper JSON. SQLite stops at 1,000 too. */
const MAX_JSON_DEPTH = 500

export function parseJson(text: string, what: string): unknown {
  let value: unknown
  try {
    value = JSON.parse(text)
  } catch (error) {
    throw new StoreError('invalid_json', `${what} is not valid JSON: ${(error as Error).message}`)
  }
  if (text.length > 2 * MAX_JSON_DEPTH && isDeeperThan(value, MAX_JSON_DEPTH)) {
    throw new StoreError(
      'limit_exceeded',
      `${what} is nested more than ${MAX_JSON_DEPTH} levels deep.`,
    )
  }
  return value
}

function isDeeperThan(value: unknown, depth: number): boolean {
  return (
    typeof value === 'object' &&
    value !== null &&
    (depth === 0 || Object.values(value).some(member => isDeeperThan(member, depth - 1)))
  )
}

/** Within the server, a part of a request's body may be text. */
export interface Body {
  read: () => Promise<{ done?: boolean; value?: Uint8Array | string }>
}

/** Reads a JSON body, and stops as soon as it is past the limit. A byte-order mark is skipped. */
export async function readJsonBody(
  header: (name: string) => string | undefined,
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

  const parts: Uint8Array[] = []
  let size = 0
  for (let part = await body?.read(); part && !part.done; part = await body?.read()) {
    const bytes = typeof part.value === 'string' ? Buffer.from(part.value) : part.value!
    checkLimit(limits, 'maxBodyBytes', (size += bytes.length))
    parts.push(bytes)
  }
  return parseJson(textOf(parts.length === 1 ? parts[0]! : Buffer.concat(parts)), 'The body')
}

function isJsonInUtf8(type: string): boolean {
  return (
    type === 'application/json' ||
    (/^application\/(?:[\w.-]+\+)?json\s*(?:;|$)/i.test(type) &&
      /^utf-?8$/i.test(/charset="?([\w-]+)/i.exec(type)?.[1] ?? 'utf-8'))
  )
}

const UTF8 = new TextDecoder('utf-8', { fatal: true })

function textOf(bytes: Uint8Array): string {
  try {
    return UTF8.decode(bytes)
  } catch {
    throw new StoreError('invalid_json', 'The body is not valid UTF-8. Save it in that encoding.')
  }
}

const ALWAYS_JSON = ['where', 'startAt', 'aggregate', 'superjson']
const JSON_OR_NAMES = ['include', 'with', 'columns']
const JSON_OR_CURSOR = ['after', 'before']
const LISTS = ['orderBy', 'keys']

function holdsJson(name: string, text: string): boolean {
  if (JSON_OR_NAMES.includes(name)) return /^\s*(?:[{["]|null$)/.test(text)
  return ALWAYS_JSON.includes(name) || (JSON_OR_CURSOR.includes(name) && text.startsWith('{'))
}

/** The options in a query string. Parameters that are not options stay text, for hooks to read. */
export function parseSearch(search: string): Row {
  if (!search) return {}
  const params = new URLSearchParams(search)
  const { superjson, ...options } = Object.fromEntries(
    [...new Set(params.keys())].map((name): [string, unknown] => {
      const texts = params.getAll(name)
      const read = (text: string, isJson: boolean): unknown =>
        isJson ? parseJson(text, `The parameter "${name}"`) : text
      if (LISTS.includes(name)) {
        return [name, texts.flatMap(text => read(text, text.startsWith('[')))]
      }
      const isJson = texts.some(text => holdsJson(name, text))
      if (isJson && texts.length > 1) {
        throw invalidQuery(`The parameter "${name}" is given more than once.`)
      }
      return [name, texts.length > 1 ? texts : read(texts[0]!, isJson)]
    }),
  )
  return { ...options, ...parseOptions(superjson) }
}

/** Options that came as JSON, bare or wrapped. */
export function parseOptions(input: unknown): Row {
  const options = unwrap(input) ?? {}
  if (!isRecord(options)) throw invalidQuery('The options of a query must be a JSON object.')
  return options
}
