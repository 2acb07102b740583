import { describeWith, mysqlServer } from '../../support/prerequisites'
import { mysqlConnection } from '../connections'
import { describeDriver } from '../suite'

describeWith(mysqlServer, 'mysql2 with one connection', url =>
  describeDriver(() => mysqlConnection(url), { seed: 9 }),
)
