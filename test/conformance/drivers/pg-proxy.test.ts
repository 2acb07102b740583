import { describe } from 'vitest'
import { pgProxy } from '../connections'
import { describeDriver } from '../suite'

describe('PostgreSQL without transactions', () => describeDriver(pgProxy, { seed: 5 }))
