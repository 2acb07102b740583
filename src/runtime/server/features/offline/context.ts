import type { Extensions } from '../../extensions'
import type { Contention } from '../../mutations/contention'
import type { OperationContext } from '../../operations/context'

/** What the ledger needs. It reads the app's rows to fill in the outcome of a repeated mutation. */
export interface LedgerContext extends OperationContext {
  contention: Contention
}

/** What a pull needs. Without a change feed, clients find out by themselves what has changed. */
export interface PullContext extends OperationContext {
  extensions: Pick<Extensions, 'changeHistory'>
}
