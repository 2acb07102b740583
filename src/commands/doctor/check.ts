/** What a check is, and the wording that checks share. */
import { messageOf } from '../../generator/errors'
import { causesOf } from '../../runtime/server/db/failures'
import type { App } from '../app'
import type { LoadedRules } from './rules/load-rules'

/** Something that a check has found. The text says what to do about it. */
export interface Finding {
  text: string
  /** Code or statements to paste, a line each. */
  fix?: string[]
}

/** The result of one check. */
export interface Report extends Finding {
  /** The app cannot work as it is set up. The command then exits with 1. */
  isFailure?: boolean
  /** Advice, which leaves the exit code alone. */
  warnings?: Finding[]
}

/** The app as a check sees it. */
export interface Patient extends App {
  /** Defines the app's rules and hooks on the backend. They are loaded once. */
  loadRules: () => Promise<LoadedRules>
}

/** Gives `undefined` if it does not apply to the app. A check changes nothing in the database. */
export type Check = (app: Patient) => Promise<Report | undefined>

export function failure(text: string, fix?: string[]): Report {
  return { text, fix, isFailure: true }
}

/** A setup error's own message says what to do. For any other error, the root cause says most. */
export function reasonOf(error: unknown): string {
  if ((error as Error).name === 'SetupError') return messageOf(error)

  // Node reports a host that refuses on each of its addresses by an error without a message.
  const rootCause = causesOf(error).at(-1)
  const reason = rootCause instanceof AggregateError ? rootCause.errors[0] : rootCause
  return messageOf(reason ?? error)
}

/** Lists names with commas, without repeats. */
export function listOnce(names: string[]): string {
  return [...new Set(names)].join(', ')
}
