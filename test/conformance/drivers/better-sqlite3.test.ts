import { describe } from 'vitest'
import { betterSqlite3 } from '../connections'
import { describeDriver } from '../suite'

describe('better-sqlite3', () => describeDriver(betterSqlite3, { seed: 2 }))
