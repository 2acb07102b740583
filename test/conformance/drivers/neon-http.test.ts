import { describeWith, postgresServer } from '../../support/prerequisites'
import { neonHttp } from '../connections'
import { describeDriver } from '../suite'

describeWith(postgresServer, 'Neon over HTTP', url =>
  describeDriver(() => neonHttp(url), { runs: 3, seed: 17 }),
)
