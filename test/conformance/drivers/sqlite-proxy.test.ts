import { describe } from 'vitest'
import { sqliteProxy } from '../connections'
import { describeDriver } from '../suite'

describe('SQLite without transactions', () => describeDriver(sqliteProxy, { seed: 3 }))
