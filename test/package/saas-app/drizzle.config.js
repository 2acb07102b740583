export default {
  dialect: 'postgresql',
  casing: 'snake_case',
  schema: ['./db/schema.ts', './db/flags.ts', './db/legacy.cjs', './db/regions.cts'],
}
