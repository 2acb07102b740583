export default {
  dialect: 'postgresql',
  schema: './server/postgresql/schema.ts',
  tablesFilter: ['!_rstore_*'],
}
