import { PULL_PATH } from '../../../model/protocol/pull'
import type { Extensions } from '../../extensions'
import type { LedgerContext } from './context'
import { Ledger, type LedgerOptions } from './ledger'
import { pull } from './pull'

/** Attaches what offline clients need: the ledger, and the route by which they catch up. */
export function serveOffline(
  context: LedgerContext & { extensions: Extensions },
  options?: LedgerOptions,
): Ledger {
  const ledger = new Ledger(context, options)
  context.extensions.attachLedger(ledger)
  context.extensions.addRoute(PULL_PATH, {
    POST: async ({ caller, readBody }) => pull(context, caller, await readBody()),
  })
  return ledger
}
