import { fileURLToPath } from 'node:url'

export const BENCH = fileURLToPath(new URL('.', import.meta.url))
/** Built files import the peers, so they have to be below them. */
export const CACHE = `${BENCH}node_modules/.cache`
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5)

/** Measures each side once in each round, in alternating order. Gives the median and the spread of each figure, by side. */
export async function inRounds(sides) {
  const samples = Object.fromEntries(Object.keys(sides).map(name => [name, {}]))
  for (let round = 0; round < ROUNDS; round++) {
    for (const [name, measure] of round % 2
      ? Object.entries(sides).reverse()
      : Object.entries(sides)) {
      for (const [figure, value] of Object.entries(await measure())) {
        ;(samples[name][figure] ??= []).push(value)
      }
    }
  }
  const summarise = values => ({
    median: values.sort((a, b) => a - b)[values.length >> 1],
    low: values[0],
    high: values.at(-1),
  })
  return Object.fromEntries(
    Object.entries(samples).map(([name, figures]) => [
      name,
      Object.fromEntries(
        Object.entries(figures).map(([figure, values]) => [figure, summarise(values)]),
      ),
    ]),
  )
}

const short = value =>
  Number(value.toPrecision(3)).toLocaleString('en', { maximumSignificantDigits: 3 })

/** Prints a table, and gives its ratios. A row is `[figure, label, isMoreBetter]`, and the ratio is that of "ours" to the best of `peers`. */
export function printTable(title, results, rows, peers = []) {
  const cell = figure =>
    figure ? `${short(figure.median)} (${short(figure.low)}–${short(figure.high)})` : ''
  const sides = Object.keys(results)
  const ratios = []
  const lines = rows.map(([figure, label, isMoreBetter]) => {
    const others = peers.flatMap(peer => results[peer][figure]?.median ?? [])
    const ours = results.ours?.[figure]?.median
    const ratioToBest = isMoreBetter ? ours / Math.max(...others) : Math.min(...others) / ours
    const ratio = others.length ? ratioToBest : undefined
    if (ratio) ratios.push([label.replace(/, [^,]*$/, ''), ratio])
    return [
      label,
      ...sides.map(side => cell(results[side][figure])),
      ...(peers.length ? [ratio ? `${short(ratio)}×` : ''] : []),
    ]
  })
  const head = [title, ...sides, ...(peers.length ? ['Ratio'] : [])]
  printRows(head, lines)
  return ratios
}

export function printRows(head, lines) {
  const rows = [head, head.map(() => '---'), ...lines]
  console.log(`\n${rows.map(row => `| ${row.join(' | ')} |`).join('\n')}`)
}
