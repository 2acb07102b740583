// Takes the place of support/databases, so that the suites for every database run on D1.
import { describe } from 'vitest'
import { useTeams } from '../support/databases.ts'
import { d1 } from './connection'

export { openTeams } from '../support/databases.ts'

export function describeDatabases(suite) {
  describe('on D1', () => useTeams(d1, suite))
}

export { describeDatabases as describeBatchDrivers, describeDatabases as describeTransactions }
