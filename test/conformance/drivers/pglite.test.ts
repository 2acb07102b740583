import { describe } from 'vitest'
import { pglite } from '../connections'
import { describeDriver } from '../suite'

describe('PGlite', () => describeDriver(pglite, { seed: 4 }))
