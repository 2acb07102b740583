import { expect, it } from 'vitest'
import { Entries } from '../../../src/runtime/client/cache/entries'
import { createCatalog } from '../../../src/runtime/model/schema/catalog'
import { keyOf } from '../../../src/runtime/model/values/keys'

const IDS = {
  integer: [
    0,
    -0,
    1,
    -1,
    2 ** 31 - 1,
    2 ** 31,
    -(2 ** 31),
    -(2 ** 31) - 1,
    2 ** 32 + 1,
    Number.MAX_SAFE_INTEGER,
    '1',
    'new-1',
  ],
  real: [1, 1.5, 1e21, 1e-7, Infinity],
  bigint: [0n, 1n, 2n ** 53n, 2n ** 53n + 1n],
  text: ['', ' ', '0', '-0', '00', '1', '01', '1.0', '+1', ' 1', '1e0', '0x1', 'NaN', 'one', 1],
}

it.each(Object.entries(IDS))(
  'rows with %s keys share an entry exactly when their keys are the same text',
  (type, ids) => {
    const collection = createCatalog({
      dialect: 'sqlite',
      collections: { rows: { fields: { id: { type } }, key: ['id'] } },
    }).get('rows')
    const entries = new Entries(collection)
    const keys = ids.map(id => keyOf(collection, { id }))
    const added = ids.map(id => entries.getOrAdd({ id }))
    expect(added.map(entry => entry.key)).toEqual(keys)
    expect([...entries.values()].map(entry => entry.key)).toEqual([...new Set(keys)])

    for (const [position, entry] of added.entries()) {
      expect(entries.get(keys[position])).toBe(entry)
      expect(entries.get({ id: ids[position] })).toBe(entry)
    }
  },
)
