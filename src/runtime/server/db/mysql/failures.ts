import type { Failure } from '../dialect'

/** By the server's error number. */
const KINDS: Record<number, Failure['kind']> = {
  1062: 'unique',
  1451: 'foreign_key',
  1452: 'foreign_key',
  1048: 'not_null',
  1364: 'not_null',
  3819: 'check',
  4025: 'check',
  // A deadlock.
  1213: 'busy',
  // On MariaDB, a row has changed since the transaction's snapshot.
  1020: 'busy',
  // A value is out of range, too long, or of another type or character set than its column.
  1264: 'type',
  1265: 'type',
  1267: 'type',
  1292: 'type',
  1366: 'type',
  1406: 'type',
  1525: 'type',
  3140: 'type',
}

/** Recognises an error of a MySQL driver. Only its message names the constraint or the columns. */
export function explain({ errno, message }: Error & { errno?: number }): Failure | undefined {
  if (message.startsWith('Transactions are not supported')) return { kind: 'no_transactions' }

  const kind = KINDS[errno ?? 0]
  if (!kind) return undefined

  if (kind === 'unique' || kind === 'check') {
    // The constraint's name may have the table's before it.
    const name = /(?:for key|constraint) ['`]([^'`]+)['`][^']*$/i.exec(message)?.[1]
    return { kind, constraint: name?.split('.').at(-1) }
  }

  if (kind === 'foreign_key') {
    const list = /FOREIGN KEY \((.+?)\)/.exec(message)?.[1]
    return { kind, columns: quotedNames(list) }
  }

  // The column's name may have the database's and the table's before it.
  const path = /.*(?:column|field) ((?:[`'][^`']+[`']\.?)+)/is.exec(message)?.[1]
  return { kind, columns: quotedNames(path)?.slice(-1) }
}

function quotedNames(text: string | undefined): string[] | undefined {
  return text?.match(/[`'][^`']+[`']/g)?.map(name => name.slice(1, -1))
}
