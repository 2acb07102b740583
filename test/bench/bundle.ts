import { scriptsOf } from '../support/scripts'
import { withApp } from './apps'

export async function benchBundle() {
  const sizes = {}
  for (const side of ['plain', 'ours', 'offline', 'rstore']) {
    sizes[side] = await withApp(side, 'sqlite', async ({ url }) => (await scriptsOf(url)).gzipped)
  }
  const beyond = side => (sizes[side] - sizes.plain) / 1000
  console.log(
    `\n| Gzipped script beyond the same page with useFetch | ours | ours with offline | rstore |\n| --- | --- | --- | --- |\n| kB | ${['ours', 'offline', 'rstore'].map(side => beyond(side).toFixed(1)).join(' | ')} |`,
  )
  return [['Script of a live page', beyond('rstore') / beyond('ours')]]
}
