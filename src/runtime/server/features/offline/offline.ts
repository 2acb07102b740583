import { PULL_PATH } from '../../../model/protocol/pull'
import type { Backend } from '../../backend'
import { pull } from './pull'
import { Ledger, type LedgerOptions } from './ledger'

/** Gives a backend what offline clients need: the ledger, and the route by which they catch up. */
export function serveOffline(backend: Backend, options?: LedgerOptions): Ledger {
  backend.routes.set(PULL_PATH, {
    POST: async ({ caller, readBody }) => pull(backend, caller, await readBody()),
  })
  return new Ledger(backend, options)
}
