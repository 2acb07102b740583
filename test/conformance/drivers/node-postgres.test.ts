import { describeWith, postgresServer } from '../../support/prerequisites'
import { nodePostgres } from '../connections'
import { describeDriver } from '../suite'

describeWith(postgresServer, 'node-postgres', url =>
  describeDriver(() => nodePostgres(url), { seed: 6 }),
)
