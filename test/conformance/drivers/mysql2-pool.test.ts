import { describeWith, mysqlServer } from '../../support/prerequisites'
import { mysqlPool } from '../connections'
import { describeDriver } from '../suite'

describeWith(mysqlServer, 'mysql2 with a pool', url =>
  describeDriver(() => mysqlPool(url), { seed: 8 }),
)
