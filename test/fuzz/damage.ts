import * as fc from 'fast-check'

const ODDITIES = [
  null,
  true,
  -1,
  0.5,
  2 ** 53,
  1e308,
  '',
  '\0',
  '\uD800',
  '%',
  '::',
  '__proto__',
  'constructor',
  '9'.repeat(30),
  'id.desc',
  'posts',
  [],
  [[]],
  [null],
  {},
  { $bigint: 'x' },
  { $date: 1 },
  { toString: 1 },
  { json: null },
]

function pathsOf(value, path = []) {
  return [
    path,
    ...(value && typeof value === 'object'
      ? Object.keys(value).flatMap(name => pathsOf(value[name], [...path, name]))
      : []),
  ]
}

function replace(value, [name, ...rest], replacement) {
  if (name === undefined) return replacement
  return Object.assign(Array.isArray(value) ? [...value] : { ...value }, {
    [name]: replace(value[name], rest, replacement),
  })
}

/** One of some valid inputs, with up to three of its parts missing or replaced. Such input gets much further into a parser than noise does. */
export function damaged(...samples) {
  const harm = fc.tuple(
    fc.nat(),
    fc.oneof(
      { arbitrary: fc.constantFrom(undefined, ...ODDITIES), weight: 4 },
      fc.jsonValue({ maxDepth: 2 }),
    ),
  )
  return fc
    .tuple(fc.constantFrom(...samples), fc.array(harm, { minLength: 1, maxLength: 3 }))
    .map(([sample, harms]) =>
      harms.reduce((value, [choice, replacement]) => {
        const paths = pathsOf(value)
        return replace(value, paths[choice % paths.length], replacement)
      }, sample),
    )
}
