import type { Committer } from '../changes/committer'
import type { Extensions } from '../extensions'
import type { OperationContext } from '../operations/context'
import type { Contention } from './contention'
import type { MutatorParts } from './server-mutator'

/** What a single write needs. */
export interface WriteContext extends OperationContext {
  committer: Committer
}

/** What transactions and mutators need. */
export interface MutationContext extends WriteContext {
  contention: Contention
  mutators: ReadonlyMap<string, MutatorParts>
  extensions: Pick<Extensions, 'ledger'>
}
