export default {
  dialect: 'sqlite',
  schema: './server/sqlite/schema.ts',
  tablesFilter: ['!_rstore_*'],
}
