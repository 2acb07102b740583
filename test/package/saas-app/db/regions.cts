// eslint-disable-next-line @typescript-eslint/no-require-imports -- this file is CommonJS
const core: typeof import('drizzle-orm/pg-core') = require('drizzle-orm/pg-core')

const tables = { regions: core.pgTable('regions', { code: core.text().primaryKey() }) }

export = tables
