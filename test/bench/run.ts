// `npm run bench` runs all of these, and `npm run bench -- client server` some. It prints the tables of docs/performance.md.
import { writeFileSync } from 'node:fs'
import { cpus, totalmem } from 'node:os'
import { benchBundle } from './bundle'
import { chartOf } from './chart'
import { benchClient } from './client/run'
import { BENCH } from './rounds'
import { benchScale } from './scale'
import { benchServer } from './server'
import { benchShop } from './shop'
import { benchTenants } from './tenants/run'

const SUITES = {
  client: benchClient,
  server: () => benchServer(),
  bundle: benchBundle,
  scale: benchScale,
  tenants: benchTenants,
  shop: benchShop,
  postgresql: () =>
    process.env.TEST_POSTGRES_URL
      ? benchServer('postgresql')
      : console.log('\nPostgreSQL is left out, since TEST_POSTGRES_URL is not set.'),
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SUITES)
const unknown = names.find(name => !Object.hasOwn(SUITES, name))
if (unknown) {
  throw new Error(
    `There is no benchmark "${unknown}". There are: ${Object.keys(SUITES).join(', ')}.`,
  )
}
console.log(
  `Node ${process.version}, ${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GB`,
)
const ratios = {}
for (const name of names) ratios[name] = await SUITES[name]()
const charted = [ratios.client, ratios.server, ratios.bundle]
if (charted.every(Boolean)) {
  writeFileSync(`${BENCH}../../docs/performance.svg`, chartOf(charted.flat()))
}
process.exit()
