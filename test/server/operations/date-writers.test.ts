import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { exactDateText, setMicroseconds } from '../../../src/runtime/model/values/dates'
import { dateWriter } from '../../../src/runtime/server/operations/date-writers'
import { propertyOptions } from '../../support/property'

it('the server writes a date as toJSON and the client do, whichever it wrote before', () => {
  const nearby = fc.array(fc.integer({ min: -90_000_000, max: 90_000_000 }))
  fc.assert(
    fc.property(fc.date(), nearby, fc.nat(999), (first, distances, microseconds) => {
      for (const date of [first, ...distances.map(distance => new Date(+first + distance))]) {
        if (!Number.isNaN(+date)) setMicroseconds(date, microseconds)
        expect([dateWriter(false)(date), dateWriter(true)(date)]).toEqual([
          date.toJSON(),
          exactDateText(date),
        ])
      }
    }),
    propertyOptions({ runs: 300, seed: 1 }),
  )
})
