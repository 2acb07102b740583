import { describe } from 'vitest'
import { libsql } from '../connections'
import { describeDriver } from '../suite'

describe('libsql', () => describeDriver(libsql, { seed: 1, runs: 100 }))
