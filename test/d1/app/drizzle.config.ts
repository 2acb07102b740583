export default {
  dialect: 'sqlite',
  schema: './server/database/schema.ts',
  tablesFilter: ['!_rstore_*'],
}
