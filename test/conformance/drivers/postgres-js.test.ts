import { describeWith, postgresServer } from '../../support/prerequisites'
import { postgresJs } from '../connections'
import { describeDriver } from '../suite'

describeWith(postgresServer, 'postgres.js', url =>
  describeDriver(() => postgresJs(url), { seed: 7 }),
)
