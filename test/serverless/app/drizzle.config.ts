export default {
  dialect: 'postgresql',
  schema: './server/database/schema.ts',
  tablesFilter: ['!_rstore_*'],
}
