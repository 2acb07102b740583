export const TEXTS = ['', 'a,b', '{"x"}\\ \'?\' $1', '日本語😀', 'NULL']
export const DECIMALS = [
  '19.90',
  '-0.50',
  '9.00',
  '100.00',
  '12345678901234567890123.45',
  '12345678901234567890123.46',
  '-12345678901234567890123.45',
]

/** A custom type whose values are not JSON. */
export const MOMENT = {
  toDriver: ({ at }) => at.toISOString(),
  fromDriver: text => ({ at: new Date(text) }),
}
