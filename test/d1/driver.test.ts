import { describe } from 'vitest'
import { describeDriver } from '../conformance/suite'
import { d1 } from './connection'

describe('D1', () => describeDriver(d1, { runs: 3, seed: 13 }))
